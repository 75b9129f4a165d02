"""A module for each command, untracked."""
