"""What a log says: rates, service times and forecasts."""
