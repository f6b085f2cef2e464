"""Fills the generated tables of the docs from the results."""
