"""Polynomials in a model's variables, written with Python's and NumPy's operators."""
