"""Maximum cliques: what the support search becomes on a Motzkin-Straus matrix."""
