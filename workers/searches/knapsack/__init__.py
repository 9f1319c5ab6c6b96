"""The quadratic knapsack: upper planes, a Lagrangian split of the profits, and their search."""
