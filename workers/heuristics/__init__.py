"""Sources of feasible points."""
