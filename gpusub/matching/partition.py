"""Colour refinement of a query's vertices, with individualisation and undo."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator

Rows = list[dict[int, int]]  # rows[u][w] is the code of the arc from u to w
Split = tuple[int, tuple[int, ...], int]  # the cell that was split, and the arc codes and size of the part that left


class Partition:
    """Numbered cells of vertices.

    The numbers and the order of the splits never depend on vertex ids, so an automorphism that maps one partition to
    another still does so after both have been refined.
    """

    def __init__(self, rows: Rows, colors: Iterable[Hashable], check: Callable[[], None]) -> None:
        self._rows = rows
        self._check = check
        numbers: dict[Hashable, int] = {}
        self.cell_of = [numbers.setdefault(color, len(numbers)) for color in colors]
        self.cells: list[set[int]] = [set() for _ in numbers]
        for u, cell in enumerate(self.cell_of):
            self.cells[cell].add(u)
        self._origins: list[int] = []  # for each later cell, the cell that it was split from

    def copy(self) -> Partition:
        twin = Partition(self._rows, (), self._check)
        twin.cell_of, twin._origins = self.cell_of.copy(), self._origins.copy()
        twin.cells = [cell.copy() for cell in self.cells]
        return twin

    def undo(self, num_cells: int) -> None:
        """Return to the moment when there were this many cells."""
        while len(self.cells) > num_cells:
            origin, members = self._origins.pop(), self.cells.pop()
            self.cells[origin] |= members
            for u in members:
                self.cell_of[u] = origin

    def individualize(self, u: int) -> Iterator[Split]:
        """Give u, which shares its cell, a cell of its own, and refine."""
        return self.refine([self._detach(self.cell_of[u], [u])])

    def refine(self, splitters: Iterable[int]) -> Iterator[Split]:
        """Split cells until the vertices of each have the same arcs into every cell.

        The work is done as the splits are consumed, so that two partitions can be compared up to their first
        difference. As in Hopcroft's algorithm, the largest part of a cell that has served as a splitter need not serve.
        """
        pending = dict.fromkeys(splitters)
        while pending and len(self.cells) < len(self.cell_of):
            self._check()
            for cell, parts in sorted(self._parts_by_cell(pending.popitem()[0]).items()):
                ordered = sorted(parts.items())
                if sum(map(len, parts.values())) == len(self.cells[cell]):
                    ordered.remove(max(ordered, key=lambda part: len(part[1])))
                if not ordered:
                    continue
                pieces = [cell]
                for codes, members in ordered:
                    pieces.append(self._detach(cell, members))
                    yield cell, codes, len(members)
                if cell not in pending:
                    pieces.remove(max(pieces, key=lambda piece: len(self.cells[piece])))
                pending.update(dict.fromkeys(pieces))

    def _parts_by_cell(self, splitter: int) -> dict[int, dict[tuple[int, ...], list[int]]]:
        """The splitter's neighbours that share a cell, grouped by cell and by the codes of their arcs from it."""
        cells, cell_of = self.cells, self.cell_of
        codes_of = defaultdict(list)
        for u in cells[splitter]:
            for w, code in self._rows[u].items():
                if len(cells[cell_of[w]]) > 1:
                    codes_of[w].append(code)
        parts: dict[int, dict[tuple[int, ...], list[int]]] = {}
        for w, codes in codes_of.items():
            codes.sort()
            parts.setdefault(cell_of[w], {}).setdefault(tuple(codes), []).append(w)
        return parts

    def _detach(self, cell: int, members: list[int]) -> int:
        number = len(self.cells)
        self.cells[cell].difference_update(members)
        self.cells.append(set(members))
        self._origins.append(cell)
        for u in members:
            self.cell_of[u] = number
        return number
