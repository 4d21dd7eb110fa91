"""Studies: many runs of several policies on the same random draws, and what they show."""
