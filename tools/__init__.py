"""Tools for maintainers. They run in a clone, and are not installed."""
