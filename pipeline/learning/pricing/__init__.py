"""Learned pricing: its recurrent network, the scheme that uses it, and its gradients."""
