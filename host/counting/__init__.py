"""Exact counts without enumeration."""
