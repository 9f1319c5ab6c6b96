"""What happens inside a subtree: relaxations, cuts, tightening, branching, heuristics."""
