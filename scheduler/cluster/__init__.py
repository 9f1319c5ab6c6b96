"""All that touches Ray or another process."""
