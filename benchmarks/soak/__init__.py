"""The soak test. `python -m benchmarks.soak --help` describes it."""
