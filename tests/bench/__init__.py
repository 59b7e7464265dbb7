"""Benchmarks. Each runs as `python -m tests.bench.NAME` and is not collected by pytest."""
