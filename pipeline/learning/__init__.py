"""The learned schemes, with their neural networks and their training."""
