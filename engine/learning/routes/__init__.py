"""The path or tour that is most likely to meet a deadline."""
