"""What runs inside a Ray actor: a worker, or a sub-coordinator with workers of its own."""
