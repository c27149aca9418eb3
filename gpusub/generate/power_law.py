"""Connected power-law graphs with an exact number of distinct edges, streamed in memory linear in the vertices.

The model is Chung and Lu's: two vertices are joined with a chance proportional to the product of their weights. The
vertex of rank r weighs (r + shift)^(-3/4), which gives degrees the exponent 7/3, and the shift sets the largest degree.
Each vertex draws its neighbours among the heavier vertices, one from each of several strata of equal weight, so no edge
can come up twice. The exponent also means that only arithmetic and square roots are needed, which round alike anywhere.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gpusub.errors import InputError
from gpusub.generate.randomness import stream, uniform
from gpusub.graph.store import MAX_VERTICES
from gpusub.index.summaries import row_ranges
from gpusub.kernels.compiling import compiled
from gpusub.kernels.subroutines import jitable

HUB_SHARE = 0.072  # Twitter's largest hub has 3 million of 41.7 million vertices as neighbours
_EDGES_AT_ONCE = 1 << 20


@jitable
def _root(rank: Any, shift: float) -> Any:
    """The total weight of the ranks before this one, up to a factor and a constant."""
    return np.sqrt(np.sqrt(rank + shift))


@jitable
def _expected_draws(rank: Any, shift: float, scale: float) -> Any:
    """How many heavier neighbours a vertex should have: in proportion to its weight and to all of theirs."""
    root = _root(rank, shift)
    return np.minimum(np.maximum(scale * (root - _root(0.0, shift)) / (root * root * root), 1.0), rank)


@compiled
def _round_draws(shift: float, scale: float, key: int, draws: np.ndarray) -> None:
    for rank in range(len(draws)):
        draws[rank] = min(int(_expected_draws(float(rank), shift, scale) + uniform(key, rank)), rank)


@compiled
def _draw_edges(offsets: np.ndarray, names: np.ndarray, shift: float, key: int, first: int, ends: np.ndarray) -> None:
    """Fill `ends` with the edges of the ranks from `first` on."""
    lowest, rank = _root(0.0, shift), first
    while 2 * (offsets[rank] - offsets[first]) < len(ends):
        draws = offsets[rank + 1] - offsets[rank]
        stratum, neighbor = (_root(float(rank), shift) - lowest) / max(draws, 1), -1
        at = 2 * (offsets[rank] - offsets[first])
        for draw in range(draws):
            root = lowest + stratum * (draw + uniform(key, offsets[rank] + draw))
            neighbor = min(max(int((root * root) * (root * root) - shift), neighbor + 1), rank - draws + draw)
            ends[at + 2 * draw], ends[at + 2 * draw + 1] = rank, neighbor
        rank += 1
    for at in range(len(ends)):
        ends[at] = names[ends[at]]


def _solve(is_enough: Callable[[float], bool], low: float, high: float) -> float:
    """The least value that is enough, by geometric bisection."""
    for _ in range(32):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def _fit(num_vertices: int, num_edges: int, max_degree: float) -> tuple[float, float]:
    """The shift and the scale that give about these edges and this largest degree, estimated on bands of ranks."""
    bounds = [1]
    while bounds[-1] < num_vertices:
        bounds.append(min(bounds[-1] + 1 + bounds[-1] // 32, num_vertices))
    widths = np.diff(bounds)
    ranks = np.array(bounds[:-1]) + (widths - 1) / 2

    def total(per_rank: np.ndarray) -> float:
        return math.fsum((widths * per_rank).tolist())

    def scale_for(shift: float) -> float:
        return _solve(lambda scale: total(_expected_draws(ranks, shift, scale)) >= num_edges, 1e-6, 1e20)

    def hub_degree(shift: float) -> float:
        share = (_root(1.0, shift) - _root(0.0, shift)) / (_root(ranks, shift) - _root(0.0, shift))
        return total(np.minimum(_expected_draws(ranks, shift, scale_for(shift)) * share, 1.0))

    shift = _solve(lambda shift: hub_degree(shift) <= max_degree, 1e-4, 10.0 * num_vertices)
    return shift, scale_for(shift)


def _adjust_total(draws: np.ndarray, total: int) -> None:
    """Spread what rounding left over evenly among the ranks that can take it."""
    ranks = np.arange(len(draws), dtype=np.int32)
    while missing := total - int(draws.sum(dtype=np.int64)):
        able = ranks[draws < ranks if missing > 0 else draws > 1]
        count = min(abs(missing), len(able))
        draws[able[np.arange(count) * len(able) // count]] += 1 if missing > 0 else -1


@compiled
def _shuffle(key: int, names: np.ndarray) -> None:
    for rank in range(len(names)):
        other = int(uniform(key, rank) * (rank + 1))
        names[rank] = names[other]
        names[other] = rank


def _check_sizes(num_vertices: int, num_edges: int, max_degree: int | None) -> None:
    if not 2 <= num_vertices <= MAX_VERTICES:
        raise InputError(f"a generated graph has from 2 to {MAX_VERTICES:,} vertices, not {num_vertices:,}")
    fewest, most = num_vertices - 1, num_vertices * (num_vertices - 1) // 2
    if not fewest <= num_edges <= most:
        raise InputError(
            f"a connected graph of {num_vertices:,} vertices has from {fewest:,} to {most:,} edges, not {num_edges:,}"
        )
    if max_degree is not None and not 2 * num_edges / num_vertices <= max_degree <= fewest:
        raise InputError(f"the largest degree must be from the mean, {2 * num_edges / num_vertices:.1f}, to {fewest:,}")


class PowerLawGraph:
    """Vertices 0 to num_vertices - 1, in random order of degree. The largest degree is aimed at, not exact."""

    def __init__(self, num_vertices: int, num_edges: int, seed: int = 0, max_degree: int | None = None) -> None:
        _check_sizes(num_vertices, num_edges, max_degree)
        self.num_vertices, self.num_edges, self.seed = num_vertices, num_edges, seed
        usual = max(HUB_SHARE * num_vertices, min(20 * num_edges / num_vertices, num_vertices / 2))
        self._shift, self._scale = _fit(num_vertices, num_edges, max_degree or usual)

    def _offsets(self) -> np.ndarray:
        draws = np.empty(self.num_vertices, dtype=np.int32)
        _round_draws(self._shift, self._scale, stream(self.seed, "degrees"), draws)
        _adjust_total(draws, self.num_edges)
        offsets = np.zeros(self.num_vertices + 1, dtype=np.int64)
        np.cumsum(draws, out=offsets[1:])
        return offsets

    def edges(self) -> Iterator[np.ndarray]:
        """The edges, as int64 arrays of the shape (edges, 2)."""
        offsets, names = self._offsets(), np.zeros(self.num_vertices, dtype=np.int32)
        _shuffle(stream(self.seed, "names"), names)
        for first, last in row_ranges(offsets, _EDGES_AT_ONCE):
            ends = np.empty(2 * (offsets[last] - offsets[first]), dtype=np.int64)
            _draw_edges(offsets, names, self._shift, stream(self.seed, "edges"), first, ends)
            yield ends.reshape(-1, 2)
