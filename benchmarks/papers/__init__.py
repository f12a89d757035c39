"""Reruns each paper's experiment: `python -m benchmarks.papers DATA`."""
