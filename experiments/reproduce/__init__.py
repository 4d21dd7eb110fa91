"""The thesis's experiments, with a verdict on each claim."""
