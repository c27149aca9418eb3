"""The index: a graph's arrays on disk, written once and opened by mmap."""

from typing import Any

from gpusub.graph.graph import Graph
from gpusub.index.manifest import is_index
from gpusub.index.opening import open_index
from gpusub.index.saving import fingerprint, save_index

__all__ = ["fingerprint", "graph_from_cudf", "is_index", "open_index", "save_index"]


def graph_from_cudf(table: Any, **options: Any) -> Graph:
    """As `Graph.from_pandas`, for a cuDF DataFrame."""
    from gpusub.index import cudf_tables

    return cudf_tables.graph_from_cudf(table, **options)
