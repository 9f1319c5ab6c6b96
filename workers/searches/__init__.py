"""The built-in searches, each on the protocol that a user's own search has."""
