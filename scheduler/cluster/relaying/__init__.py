"""The relay: it owns a solve's actors, and carries messages between them and a dispatcher."""
