"""The tolerance that the box transform shares with the searches. Imports nothing."""

MIN_WIDTH = 1e-9  # a narrower interval is treated as a point
