"""Prefect tasks, and what they store: tables, metrics and plots."""
