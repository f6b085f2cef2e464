"""Environments for other libraries' learners. Each needs an extra, so none is imported here."""
