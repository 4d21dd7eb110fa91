"""Scenario files: their schema, reading and writing, and the shipped ones."""
