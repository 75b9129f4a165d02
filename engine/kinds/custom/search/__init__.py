"""The search, which spends a budget of calls."""
