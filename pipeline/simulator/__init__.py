"""The slot loop, and all that it gives a scheme and measures of it."""
