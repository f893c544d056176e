"""Accuracy. `python -m bench.accuracy` measures every figure of docs/accuracy.md."""
