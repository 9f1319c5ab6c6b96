"""Mixed 0-1 polynomial programs: the RLT hierarchy, and cuts from its higher levels."""
