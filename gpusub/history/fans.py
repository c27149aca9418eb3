"""Fans: two hubs, joined or not, and a rim of vertices next to both. The smallest are the triangle and the 4-cycle.

Dense queries of sparse graphs are largely made of wide fans, and few data vertices lie in one. A fan's rim can be
permuted in too many ways to try, so fans are placed in a query, and found in the data, by common neighbours.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpusub.graph.store import Store
from gpusub.history.patterns import ALL, Kind, Pattern, Step
from gpusub.history.projection import MAX_KEYS, TooCostly
from gpusub.kernels.layouts import NONE

HUB, OTHER_HUB, RIM = range(3)  # as vertices of the pattern
BATCH_PATHS = 1 << 19


class Fan(NamedTuple):
    """With data label ids. Its edges accept any direction and label."""

    joined: bool
    hub: int
    other_hub: int
    rim: tuple[int, ...]

    @property
    def pattern(self) -> Pattern:
        hubs = Step(Kind((self.hub,), ALL), ()), Step(Kind((self.other_hub,), ALL), ((HUB, ALL),) * self.joined)
        return *hubs, *(Step(Kind((label,), ALL), ((HUB, ALL), (OTHER_HUB, ALL))) for label in self.rim)


def as_fan(pattern: Pattern) -> Fan | None:
    """The fan that a pattern is, if its hubs come first and a rim of more than two has one label."""
    labels = [step.kind.label for step in pattern]
    if len(labels) <= RIM or NONE in labels or (len(labels) > RIM + 2 and len(set(labels[RIM:])) > 1):
        return None
    fan = Fan(bool(pattern[OTHER_HUB].edges), labels[HUB], labels[OTHER_HUB], tuple(labels[RIM:]))
    return fan if fan.pattern == pattern else None


class Spokes(NamedTuple):
    """Edges from a hub to its rim, each with the widest rim of a fan that it lies in, and of a joined one."""

    ends: np.ndarray  # [spokes, 2]
    widths: np.ndarray  # [spokes, 2]


def _spread(starts: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each item of some ranges: its range's number, and its index."""
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(lengths) + lengths)[owners]


def _runs(data: Store, vertices: np.ndarray, label: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each vertex's neighbours with a label start in its row, and how many they are."""
    bounds = []
    for wanted in data.label_starts[label : label + 2]:
        low, high = data.offsets[vertices], data.offsets[vertices + 1]
        while len(open_ := np.flatnonzero(low < high)):
            middle = (low[open_] + high[open_]) >> 1
            below = data.neighbors[middle] < wanted
            low[open_[below]], high[open_[~below]] = middle[below] + 1, middle[~below]
        bounds.append(low)
    return bounds[0], bounds[1] - bounds[0]


def _batches(weights: np.ndarray) -> Iterator[slice]:
    totals, start = np.cumsum(weights), 0
    while start < len(weights):
        if weights[start] > MAX_KEYS:
            raise TooCostly
        stop = max(int(totals.searchsorted(totals[start] - weights[start] + BATCH_PATHS, side="right")), start + 1)
        yield slice(start, stop)
        start = stop


def _widths(data: Store, ends: np.ndarray, starts: np.ndarray, lengths: np.ndarray, other_hub: int) -> np.ndarray:
    """`Spokes.widths` of all the spokes of some hubs, given where each one's paths go on to the other hubs."""
    spokes, arcs = _spread(starts, lengths)
    hubs, others = ends[spokes, 0], data.neighbors[arcs]
    proper = hubs != others
    pairs, numbers, counts = np.unique((hubs << 32 | others)[proper], return_inverse=True, return_counts=True)
    hubs = np.unique(ends[:, 0])
    owners, arcs = _spread(*_runs(data, hubs, other_hub))
    joined = np.isin(pairs, hubs[owners] << 32 | data.neighbors[arcs], assume_unique=True)
    widths = np.zeros((2, len(ends)), np.int64)
    np.maximum.at(widths[0], spokes[proper], counts[numbers])
    np.maximum.at(widths[1], spokes[proper], (counts * joined)[numbers])
    return widths.T


def find_spokes(data: Store, hub: int, other_hub: int, rim: int, least: int, check: Callable[[], None]) -> Spokes:
    """All the spokes of the fans with these labels and a rim of `least` or more, by counting paths of two edges."""
    if data.label_starts[hub + 1] - data.label_starts[hub] > MAX_KEYS:
        raise TooCostly
    hubs = np.arange(*data.label_starts[hub : hub + 2])
    starts, degrees = _runs(data, hubs, rim)
    hubs, starts, degrees = (array[degrees >= least] for array in (hubs, starts, degrees))
    found, total = [(np.empty((0, 2), np.int64),) * 2], 0
    for batch in _batches(degrees):
        owners, arcs = _spread(starts[batch], degrees[batch])
        ends = np.column_stack([hubs[batch][owners], data.neighbors[arcs]])
        onward, lengths = _runs(data, ends[:, 1], other_hub)
        bounds = np.concatenate([[0], np.cumsum(degrees[batch])])
        for part in _batches(np.add.reduceat(lengths, bounds[:-1])):
            check()
            own = slice(bounds[part.start], bounds[part.stop])
            widths = _widths(data, ends[own], onward[own], lengths[own], other_hub)
            wide = widths[:, 0] >= least
            found.append((ends[own][wide], widths[wide]))
            if (total := total + len(found[-1][0])) > MAX_KEYS:
                raise TooCostly
    return Spokes(*map(np.concatenate, zip(*found, strict=True)))
