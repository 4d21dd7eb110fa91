"""Studies: many runs of several policies under the same luck, and what they show."""
