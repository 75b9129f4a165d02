"""Calling the model: here, in other processes, or on a cluster."""
