"""The service rates with the least cost, on a queue that keeps running."""
