"""The interfaces that modelling tools expect of a solver."""
