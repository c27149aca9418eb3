"""Removing the filters that others can stand in for (SUFF, section 5)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gpusub.history.catalogue import Catalogue
from gpusub.history.filters import MAX_RATE
from gpusub.history.patterns import Outline
from gpusub.history.placing import Entry, Filter, Placement
from gpusub.history.store import DamagedFilter, Store

ALPHA = 0.3  # a filter is taken to be asked about at least 1 + ALPHA times as many tuples as it holds
PLACING_STEPS = 2000


class Pruned(NamedTuple):
    dominated: int
    damaged: int
    evicted: int


def can_replace(other: Filter, keys: int) -> bool:
    """Whether false positives stay within p_max if a filter stands in for one of so many keys (Eq. 3)."""
    if keys == 0 or other.keys == 0:
        return other.keys == 0
    return other.rate + abs(other.keys - keys) * (1 - other.rate) / (ALPHA * keys) <= MAX_RATE


def stand_ins(placements: Iterable[Placement], entry: Entry, stored: Filter) -> Iterator[Filter]:
    """The filters that apply wherever a filter does, and as early (Lemma 3), given the placements in its pattern."""
    for part, image in placements:
        for other in part.filters.values():
            vertices = {image[u] for u in other.vertices}
            narrower = vertices < set(stored.vertices) and part is entry
            if other.id != stored.id and (vertices == set(stored.vertices) or narrower or other.keys == 0):
                yield other


def _remove_dominated(catalogue: Catalogue) -> tuple[list[int], dict[int, int]]:
    """Algorithm 3: the ids to remove, and the new `least_replaced` of those that stand in for them.

    Domination is not transitive. So a stand-in must also do for all that the removed filter stood in for, of which the
    one with the fewest keys is the hardest. Larger patterns and tuples go first, which is bottom-up.
    """
    removed, floors = [], dict[int, int]()
    entries = sorted(catalogue.entries.values(), key=lambda entry: -sum(1 + len(step.edges) for step in entry.pattern))
    for entry in entries:
        placements = catalogue.place(Outline.of_pattern(entry.pattern), PLACING_STEPS)
        for stored in sorted(entry.filters.values(), key=lambda stored: -len(stored.vertices)):
            least = floors.get(stored.id, stored.least_replaced)
            for other in stand_ins(placements, entry, stored):
                if can_replace(other, stored.keys) and can_replace(other, least):
                    floors[other.id] = min(floors.get(other.id, other.least_replaced), least)
                    removed.append(stored.id)
                    del entry.filters[stored.vertices]
                    break
    return removed, floors


def prune(store: Store, max_bytes: int | None = None) -> Pruned:
    """Remove damaged and dominated filters, then keep to the budget, which `max_bytes` sets from now on."""
    damaged: list[int] = []
    catalogue = Catalogue(damaged.append)
    catalogue.add(store.rows())
    catalogue.read()
    for entry in catalogue.entries.values():
        for stored in list(entry.filters.values()):
            try:
                store.bits(stored.id, entry.text, stored.vertices)
            except DamagedFilter:
                damaged.append(stored.id)
                del entry.filters[stored.vertices]
    dominated, floors = _remove_dominated(catalogue)
    evicted = store.write(removed=damaged + dominated, least_replaced=floors, max_bytes=max_bytes)
    return Pruned(len(dominated), len(damaged), evicted)
