"""Many jobs as one run, ending in a table and a figure."""
