"""Random numbers that depend only on a seed and a position, so they are the same on every machine and NumPy."""

import hashlib

import numpy as np

from gpusub.graph.edge_list import Labels, encode_labels
from gpusub.kernels.compiling import compiled
from gpusub.kernels.subroutines import inlined


def stream(seed: int, purpose: str) -> int:
    """The key of one of a seed's independent sequences."""
    return int.from_bytes(hashlib.blake2b(f"{purpose} {seed}".encode(), digest_size=7).digest(), "little")


@inlined
def uniform(key: int, position: int) -> float:
    """A number in [0, 1), by SplitMix64."""
    bits = np.uint64(key + position) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@compiled
def _draw(key: int, count: int, out: np.ndarray) -> None:
    for position in range(len(out)):
        out[position] = int(uniform(key, position) * count)


def random_labels(num_vertices: int, num_labels: int, seed: int) -> Labels:
    """Labels from 0 to num_labels - 1, equally likely."""
    ids = np.empty(num_vertices, dtype=np.int32)
    _draw(stream(seed, "labels"), num_labels, ids)
    if num_labels <= num_vertices:
        return Labels(ids, range(num_labels))
    return encode_labels(ids)
