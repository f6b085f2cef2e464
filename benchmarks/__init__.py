"""Speed, memory and accuracy: `python -m benchmarks.run`."""
