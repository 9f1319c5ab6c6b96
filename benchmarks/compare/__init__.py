"""distbb beside SCIP and Gurobi, with every answer checked."""
