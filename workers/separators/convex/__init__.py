"""Linear supports of convex sets: of squares, convex rows, cones and the PSD cone."""
