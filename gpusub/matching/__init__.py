"""Planning and running a match."""
