"""Lift-and-project cuts, and the LPs that generate them."""
