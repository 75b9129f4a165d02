"""What a scenario, a system, a stage's output and a result are."""
