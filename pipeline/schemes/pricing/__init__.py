"""Schemes in which a BS with one beam pays a price for the interference that it causes."""
