"""Schemes in which each BS serves several users at once. All share one solver."""
