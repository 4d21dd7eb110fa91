"""Batteries, and the devices that a scenario may add: one module for each kind."""
