"""Benchmarks of the search on a user's own simulator."""
