"""The continuous relaxation of a convex model, by PIQP or Clarabel, with a bound of our own."""
