"""Interference pricing with one beam: a BS pays for the interference that it causes."""
