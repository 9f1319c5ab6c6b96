"""Products of rows and bound factors, and their strengthened forms."""
