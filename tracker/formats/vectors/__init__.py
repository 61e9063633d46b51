"""Lists of state vectors: their frames, their checks, and plain tables of them."""
