"""Logging to MLflow."""

from pipeline.experiment import prepare_process

prepare_process()  # This must come before MLflow is imported.
