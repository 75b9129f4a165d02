"""Scenarios, simulators, search and statistics. Nothing here prints, tracks or writes a file."""
