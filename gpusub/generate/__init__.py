"""Synthetic graphs and query sets, the same for the same seed."""
