"""Run the tutorial, and save it with its outputs. A cell that fails leaves the file as it was."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    path = Path(__file__).with_name("tutorial.ipynb")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    nbformat.write(notebook, path)
