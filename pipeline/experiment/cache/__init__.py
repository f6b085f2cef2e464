"""Datasets, policies and scores, each made once for the settings and code that decide it."""
