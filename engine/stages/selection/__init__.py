"""Stage 3: ever more simulation for ever fewer designs."""
