"""Branch-and-bound for models that are convex apart from their integers and SOS."""
