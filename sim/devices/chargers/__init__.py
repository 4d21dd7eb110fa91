"""A bank of charging stations for electric vehicles, with discrete rates and a shared limit."""
