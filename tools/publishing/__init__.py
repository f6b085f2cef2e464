"""Remaking the published results on every core: what `make repro` and `make publish` run."""
