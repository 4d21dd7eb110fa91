"""Time series in: file readers, the synthetic campus, PV from weather."""
