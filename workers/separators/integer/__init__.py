"""Cuts from integrality in linear rows."""
