"""Feedback in FDD: what users report of their channels, and what a BS makes of that."""
