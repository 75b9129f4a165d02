"""Stage 1: a quick stand-in for the simulator."""
