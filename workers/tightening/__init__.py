"""Ways to shrink a node's box."""
