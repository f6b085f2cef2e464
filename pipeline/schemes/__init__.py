"""The schemes that need no neural network, a file each, and the table of all schemes."""
