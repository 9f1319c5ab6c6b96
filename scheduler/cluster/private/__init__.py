"""The Ray that a solve starts for itself on one machine, cut down to what it uses."""
