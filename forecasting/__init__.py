"""History in, forecasts with uncertainty out."""
