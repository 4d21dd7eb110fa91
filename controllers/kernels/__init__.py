"""Compiled loops over plain arrays. Callers validate, round and trace."""
