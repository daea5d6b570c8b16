"""`musyn`: D-K iteration for a start, `tuning/` for the rest, and the search for a low order."""
