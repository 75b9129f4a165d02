"""Errors, units, threads, progress and display blocks."""
