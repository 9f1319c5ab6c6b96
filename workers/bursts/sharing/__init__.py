"""What trees learn, as pools that other workers and resumed solves read."""
