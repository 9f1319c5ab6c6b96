"""Classes of problem with a front door of their own, and generators of instances."""
