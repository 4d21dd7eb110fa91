"""The SimPy world: assets, settlement and metrics."""
