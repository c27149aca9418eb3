"""Unlabelled, undirected queries by name, such as `triangle`, `clique:5` or `grid:3x4`."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from gpusub.errors import InputError, TooLargeError
from gpusub.graph.edge_list import EdgeList
from gpusub.graph.store import MAX_QUERY_VERTICES

Ends = tuple[np.ndarray, ...]  # sources and targets


class Family(NamedTuple):
    """Shapes that differ in size alone."""

    sizes: str  # how the sizes are written
    least: int
    num_vertices: Callable[..., int]
    ends: Callable[..., Ends]


def _grid(rows: int, columns: int) -> Ends:
    ids = np.arange(rows * columns).reshape(rows, columns)
    return np.append(ids[:, :-1], ids[:-1]), np.append(ids[:, 1:], ids[1:])


def _biclique(m: int, n: int) -> Ends:
    return np.repeat(np.arange(m), n), np.tile(np.arange(m, m + n), m)


FAMILIES = {
    "clique": Family("N", 1, lambda n: n, lambda n: np.triu_indices(n, 1)),
    "cycle": Family("N", 3, lambda n: n, lambda n: (np.arange(n), np.arange(1, n + 1) % n)),
    "path": Family("N", 1, lambda n: n, lambda n: _grid(1, n)),
    "star": Family("N", 1, lambda n: n + 1, lambda n: _biclique(1, n)),
    "biclique": Family("MxN", 1, lambda m, n: m + n, _biclique),
    "grid": Family("MxN", 1, lambda m, n: m * n, _grid),
}
ALIASES = {"vertex": "clique:1", "edge": "clique:2", "triangle": "clique:3", "square": "cycle:4"}
SHAPES = ", ".join([*ALIASES, *(f"{name}:{family.sizes}" for name, family in FAMILIES.items())])


def _split(text: str) -> tuple[str, str]:
    text = text.strip().lower()
    name, _, sizes = ALIASES.get(text, text).partition(":")
    return name.strip(), sizes


def names_shape(text: str) -> bool:
    """Whether the text starts with the name of a shape, be its sizes right or wrong."""
    return _split(text)[0] in FAMILIES


def named_shape(text: str) -> EdgeList:
    """The shape, on the vertices 0, 1, 2, ..."""
    name, written_sizes = _split(text)
    if name not in FAMILIES:
        close = get_close_matches(name, [*ALIASES, *FAMILIES], n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        raise InputError(f"{text[:80]!r} is not a pattern{hint}: write one like (a)--(b), or one of {SHAPES}")
    family = FAMILIES[name]
    numbers = [number.strip() for number in re.split("[x,]", written_sizes)]
    if len(numbers) != len(family.sizes.split("x")) or not all(map(str.isdecimal, numbers)):
        raise InputError(f"the pattern {text[:80]!r} must be written {name}:{family.sizes}, with whole numbers")
    sizes = [int(number.lstrip("0")[:18] or 0) for number in numbers]  # 18 digits are enough to be refused
    if min(sizes) < family.least:
        raise InputError(f"the pattern {text[:80]!r} is too small: the sizes of a {name} start at {family.least}")
    num_vertices = family.num_vertices(*sizes)
    if num_vertices > MAX_QUERY_VERTICES:
        raise TooLargeError(f"the pattern {text[:80]!r} has more than the {MAX_QUERY_VERTICES:,} vertices allowed")
    sources, targets = family.ends(*sizes)
    return EdgeList(np.arange(num_vertices), sources, targets)
