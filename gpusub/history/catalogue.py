"""The filters of a history without their bits, indexed so that a query finds the patterns that it contains."""

from collections.abc import Callable, Iterable

from gpusub.history.fans import as_fan
from gpusub.history.patterns import Outline, Pattern, decode, labels_in
from gpusub.history.placing import Entry, FanIndex, Filter, PatternList, Placement, Placing, Trie
from gpusub.history.store import Row

SMALL = 4  # the most vertices of a pattern in the trie


class Catalogue:
    """Rows wait unread, by the labels of their pattern, until a query has those labels. `on_damage` is given the id of
    each one that makes no sense."""

    def __init__(self, on_damage: Callable[[int], None]) -> None:
        self.entries: dict[Pattern, Entry] = {}
        self._on_damage = on_damage
        self._unread: dict[frozenset[int], dict[str, list[Row]]] = {}
        self._fans, self._small, self._large = FanIndex(), Trie(), PatternList()

    def add(self, rows: Iterable[Row]) -> None:
        by_pattern: dict[str, list[Row]] = {}
        for row in rows:
            by_pattern.setdefault(str(row.pattern), []).append(row)
        for text, own in by_pattern.items():
            self._unread.setdefault(labels_in(text), {}).setdefault(text, []).extend(own)

    def _entry(self, text: str, name: str) -> Entry:
        pattern = decode(text)
        if known := self.entries.get(pattern):
            return known
        entry = self.entries[pattern] = Entry(pattern, text, name)
        if fan := as_fan(pattern):
            self._fans.add(fan, entry)
        else:
            (self._small if len(pattern) <= SMALL else self._large).add(entry)
        return entry

    def _enter(self, text: str, rows: list[Row]) -> None:
        entry = None
        for row in rows:
            try:
                entry = entry or self._entry(text, str(row.name))
                vertices = tuple(map(int, row.vertices.split(",")))
                if min(vertices) < 0 or max(vertices) >= len(entry.pattern):
                    raise ValueError("no vertex of the pattern")
                figures = int(row.keys), bool(row.exact), float(row.rate), int(row.least_replaced)
                entry.filters[vertices] = Filter(row.id, vertices, *figures)
            except (ValueError, TypeError, AttributeError, OverflowError):
                self._on_damage(row.id)

    def read(self, labels: Iterable[int] | None = None, most: float = float("inf")) -> None:
        """Enter the patterns that have no other labels than these, or all; but no more than so many."""
        for key in list(self._unread if labels is None else filter(set(labels).issuperset, self._unread)):
            group = self._unread[key]
            for text in list(group):
                if (most := most - 1) < 0:
                    return
                self._enter(text, group.pop(text))
            del self._unread[key]

    def place(self, query: Outline, steps: int) -> list[Placement]:
        """The placements of entries that about so many steps find. Each index leaves some for those after it."""
        found: list[Placement] = []
        for index, share in (self._fans, 0.7), (self._small, 0.5), (self._large, 1.0):
            placing = Placing(query, allowed := int(steps * share), found)
            index.place(placing)
            steps = max(steps - allowed + placing.steps, 0)
        return found
