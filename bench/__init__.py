"""Benchmarks. They read a data folder and take peer programs by path."""
