"""The search among limits, wheels and priority rules."""
