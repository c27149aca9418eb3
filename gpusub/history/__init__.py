"""SUFF: Bloom filters of earlier results, kept on disk, that prune later queries (Jian, Li and Chen, 2023).

A filter belongs to a pattern and to a tuple of its vertices. One invariant makes all of it sound: the filter holds that
tuple's image under *every* non-induced, unrestricted embedding of the pattern in this very graph. It may hold more.
"""
