"""Speed, memory and accuracy against stated targets: `python -m benchmarks.run`."""
