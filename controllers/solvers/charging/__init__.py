"""Charging vehicles at discrete rates."""
