"""Lindley's speed beside its peers. Run `python -m tests.benchmarks [ROW ...]`."""
