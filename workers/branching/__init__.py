"""How a node is divided."""
