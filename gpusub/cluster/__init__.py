"""Spreading queries over a Dask cluster.

The client keeps a `Ledger` for each query: what has been found, and the pieces that are left. A task takes pieces, and
returns what it found and what remains of them. It changes nothing that another task depends on, and the ledger takes in
one outcome for each piece. So a task may be lost or run twice, and a ledger is at all times a checkpoint.
"""
