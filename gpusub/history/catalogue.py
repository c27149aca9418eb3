"""The filters of a history without their bits, indexed so that a query finds the patterns that it contains."""

from collections.abc import Iterable

from gpusub.history.fans import as_fan
from gpusub.history.patterns import Outline, Pattern, decode
from gpusub.history.placing import Entry, FanIndex, Filter, PatternList, Placement, Placing, Trie
from gpusub.history.store import Row

SMALL = 4  # the most vertices of a pattern in the trie


class Catalogue:
    def __init__(self) -> None:
        self.entries: dict[Pattern, Entry] = {}
        self._fans, self._small, self._large = FanIndex(), Trie(), PatternList()

    def _entry(self, pattern: Pattern, text: str, name: str) -> Entry:
        if known := self.entries.get(pattern):
            return known
        entry = self.entries[pattern] = Entry(pattern, text, name)
        if fan := as_fan(pattern):
            self._fans.add(fan, entry)
        else:
            (self._small if len(pattern) <= SMALL else self._large).add(entry)
        return entry

    def add(self, rows: Iterable[Row]) -> list[int]:
        """Enter stored filters. Returns the ids of those that make no sense."""
        entries: dict[str, Entry] = {}
        damaged = []
        for row in rows:
            try:
                if row.pattern not in entries:
                    entries[row.pattern] = self._entry(decode(row.pattern), row.pattern, str(row.name))
                entry, vertices = entries[row.pattern], tuple(map(int, row.vertices.split(",")))
                if min(vertices) < 0 or max(vertices) >= len(entry.pattern):
                    raise ValueError("no vertex of the pattern")
                figures = int(row.keys), bool(row.exact), float(row.rate), int(row.least_replaced)
                entry.filters[vertices] = Filter(row.id, vertices, *figures)
            except (ValueError, TypeError, AttributeError, OverflowError):
                damaged.append(row.id)
        return damaged

    def place(self, query: Outline, steps: int) -> list[Placement]:
        """The placements that about so many steps find. Each index leaves some steps for those after it."""
        found: list[Placement] = []
        for index, share in (self._fans, 0.7), (self._small, 0.5), (self._large, 1.0):
            placing = Placing(query, allowed := int(steps * share), found)
            index.place(placing)
            steps = max(steps - allowed + placing.steps, 0)
        return found
