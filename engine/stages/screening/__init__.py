"""Stage 2: a genetic algorithm on the surrogate picks the designs worth simulating."""
