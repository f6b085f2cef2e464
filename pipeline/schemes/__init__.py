"""The slot loop, the backhaul, and the schemes that need no neural network."""
