"""Pure functions from a problem to a plan; the registry gives their names."""
