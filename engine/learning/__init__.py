"""Learning on-line, where the distributions are unknown and every trial has its price."""
