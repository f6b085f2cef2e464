"""Learned pricing: the network, the scheme that plays it, and its gradients."""
