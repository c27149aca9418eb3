"""Finding the users' vertex names and labels among ours."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gpusub.graph.store import Store

ABSENT = -1


def other_spelling(name: Hashable) -> Hashable:
    """7 for "7" and "7" for 7. Files have no types, so the same token may be read as either in two files."""
    if isinstance(name, int | np.integer):
        return str(name)
    if isinstance(name, str) and len(name) <= 20 and name.removeprefix("-").isdecimal() and str(int(name)) == name:
        return int(name)
    return name


def look_up(ids: Mapping[Any, int], name: Hashable) -> int:
    """The id of a name in either spelling, or ABSENT."""
    found = ids.get(name)
    return ids.get(other_spelling(name), ABSENT) if found is None else found


class Names:
    """Look-up tables over a store, each built on first use."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @cached_property
    def label_ids(self) -> dict[Hashable, int]:
        return {value: number for number, value in enumerate(self._store.label_values)}

    @cached_property
    def edge_label_ids(self) -> dict[Hashable, int]:
        return {value: number for number, value in enumerate(self._store.edge_label_values)}

    @cached_property
    def _id_by_position(self) -> np.ndarray:
        """The inverse of `Store.positions`, with one more entry so that ABSENT maps to itself."""
        positions = self._store.positions
        ids = np.full(len(positions) + 1, ABSENT, dtype=np.int32)
        ids[positions] = np.arange(len(positions), dtype=np.int32)
        return ids

    @cached_property
    def _position_by_name(self) -> dict[Hashable, int]:
        return {name: position for position, name in enumerate(self._store.vertices.tolist())}

    def _integer_position(self, name: Any) -> int:
        vertices = self._store.vertices
        name = other_spelling(name) if isinstance(name, str) else name
        if not isinstance(name, int | float | np.number) or not -(2**63) <= name < 2**63 or name != int(name):
            return ABSENT
        position = int(vertices.searchsorted(int(name)))
        return position if position < len(vertices) and vertices[position] == int(name) else ABSENT

    def vertex_ids(self, names: Iterable[Any]) -> np.ndarray:
        """Our id of each named vertex, or ABSENT."""
        vertices = self._store.vertices
        positions: Any
        if vertices.dtype != np.int64:
            positions = [look_up(self._position_by_name, name) for name in names]
        elif hasattr(names, "dtype") and (array := np.asarray(names)).dtype.kind == "i" and len(vertices):
            nearest = vertices.searchsorted(array).clip(max=len(vertices) - 1)
            positions = np.where(vertices[nearest] == array, nearest, ABSENT)
        else:
            positions = [self._integer_position(name) for name in names]
        return self._id_by_position[positions]
