"""Speed and memory. `python -m bench.speed` measures every figure of docs/performance.md."""
