"""Stage 4: the winner and every baseline, on random numbers that no search has seen."""
