"""Cuts for rows that cut a simplex off a box, as a standard QP's does."""
