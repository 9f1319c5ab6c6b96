"""Standard quadratic programs, min x'Qx on the simplex."""
