"""Writing a graph in memory as an index, and telling graphs apart by their content."""

import os
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpusub.graph.graph import Graph
from gpusub.graph.store import Store
from gpusub.index.array_files import digest_of, write_array
from gpusub.index.manifest import PAIRED, Manifest, fingerprint_of, write_manifest
from gpusub.index.staging import check_free_disk, staged
from gpusub.index.values import Fallback, describe, pack, pack_labels, refuse

known_fingerprints: WeakKeyDictionary[Store, str] = WeakKeyDictionary()


def stored_arrays(fields: Mapping[str, Any], fallback: Fallback = refuse) -> dict[str, np.ndarray]:
    """The arrays that stand for some fields of a `Store`, by the names of their files."""
    arrays = {}
    for name, value in fields.items():
        if name.endswith("_bundles"):
            arrays[name], arrays[f"{name}_offsets"] = value.marks, value.offsets
        elif name in PAIRED:
            arrays[name], arrays[f"{name}_offsets"] = (pack if name == "vertices" else pack_labels)(value, fallback)
        elif isinstance(value, np.ndarray):
            arrays[name] = value
    return arrays


def save_index(graph: Graph, path: str | os.PathLike[str]) -> None:
    """Write a graph as an index. The folder must be new, empty or an index, and stays as it was after a failure."""
    store = graph._store
    arrays = stored_arrays(vars(store))
    with staged(path) as folder:
        check_free_disk(folder, sum(array.nbytes for array in arrays.values()))
        records = {name: write_array(folder / f"{name}.npy", array.dtype, [array]) for name, array in arrays.items()}
        manifest = Manifest(store.directed, store.num_edges, records)
        write_manifest(folder, manifest)
    known_fingerprints[store] = manifest.fingerprint


def fingerprint(graph: Graph) -> str:
    """32 hex digits that cover a graph's edges, names, labels and internal numbering, in memory or in an index."""
    store = graph._store
    if store not in known_fingerprints:
        arrays = stored_arrays(vars(store), describe)
        digests = {name: (array.dtype.str, digest_of(array)) for name, array in arrays.items()}
        known_fingerprints[store] = fingerprint_of(store.directed, digests)
    return known_fingerprints[store]
