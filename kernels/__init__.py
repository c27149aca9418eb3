"""The bulk stage, and the array layouts that it hands to the search."""
