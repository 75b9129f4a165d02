"""Random streams, distributions and intervals."""
