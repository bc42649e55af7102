"""Benchmarks, each with its peers in the same run. `scripts/bench` runs them."""
