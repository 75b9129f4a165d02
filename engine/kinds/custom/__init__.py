"""A user's own simulator: a function or a command that is called with one design and one seed."""
