"""Policies: observations in, commands out."""
