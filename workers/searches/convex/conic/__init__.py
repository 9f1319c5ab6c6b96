"""The parts of the branch-and-bound that solves each node by an interior-point method."""
