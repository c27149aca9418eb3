"""The CPU search over a candidate space."""
