"""The CPU executor of the bulk stage."""
