"""Global optima of nonconvex mixed-integer quadratic programs."""
