"""Small models with exact optima, ways to write them differently, and an exact judge."""
