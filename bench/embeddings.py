"""A check of listed embeddings against the definition."""

import numpy as np

from bench.workload import PlainGraph


def _rows_are_distinct(rows: np.ndarray) -> bool:
    """Distinct hashes prove it cheaply; only a clash needs the rows themselves sorted."""
    weights = np.random.default_rng(0).integers(1, 2**63, rows.shape[1], dtype=np.uint64)
    hashes = np.sort(rows.astype(np.uint64) @ weights)
    return not (hashes[1:] == hashes[:-1]).any() or len(np.unique(rows, axis=0)) == len(rows)


class EmbeddingCheck:
    """Judges arrays in which row i, column u is the data vertex of query vertex u."""

    def __init__(self, data: PlainGraph) -> None:
        self._data = data
        u, v = data.edges.T
        labels = 0 if data.edge_labels is None else data.edge_labels
        self._arcs = np.sort(np.concatenate([self._arc_keys(u, v, labels), self._arc_keys(v, u, labels)]))

    def _arc_keys(self, sources: np.ndarray, targets: np.ndarray, labels: np.ndarray | int) -> np.ndarray:
        size = len(self._data.labels)
        return (labels * size + sources) * size + targets

    def _keeps_edge(self, sources: np.ndarray, targets: np.ndarray, label: int) -> bool:
        keys = self._arc_keys(sources, targets, label)
        keys = keys[np.diff(keys, prepend=-1) != 0]  # a search lists long runs that agree on most vertices
        return bool((self._arcs.take(np.searchsorted(self._arcs, keys), mode="clip") == keys).all())

    def __call__(self, query: PlainGraph, embeddings: np.ndarray) -> bool:
        """Whether the rows are distinct, and each is injective and keeps all labels and edges."""
        rows = np.asarray(embeddings, np.int64)
        if rows.shape[1:] != query.labels.shape:
            return False
        if not rows.size:
            return True
        if rows.min() < 0 or rows.max() >= len(self._data.labels) or (self._data.labels[rows] != query.labels).any():
            return False
        ordered = np.sort(rows, axis=1)
        if (ordered[:, 1:] == ordered[:, :-1]).any() or not _rows_are_distinct(rows):
            return False
        labels = query.edge_labels
        if labels is None or self._data.edge_labels is None:
            labels = np.zeros(len(query.edges), np.int64)
        columns = np.ascontiguousarray(rows.T)
        return all(
            self._keeps_edge(columns[u], columns[w], label) for (u, w), label in zip(query.edges, labels, strict=True)
        )
