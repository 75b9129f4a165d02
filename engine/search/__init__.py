"""Search algorithms that know no kind of system."""
