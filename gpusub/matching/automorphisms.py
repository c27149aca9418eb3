"""The search for one automorphism that maps a given vertex to another.

Two partitions are individualised and refined in step. As in saucy (Darga, Sakallah and Markov, DAC 2008), only cells
whose members differ are split further, so the cost follows the number of vertices that the automorphism moves.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, zip_longest

from gpusub.matching.partition import Partition, Rows

Permutation = dict[int, int]  # the vertices that move, and where to


def keeps_arcs(rows: Rows, moves: Permutation) -> bool:
    """Whether a permutation maps every arc to an arc with the same code."""
    for u, image in moves.items():
        image_row = rows[image]
        for w, code in rows[u].items():
            if image_row.get(moves.get(w, w)) != code:
                return False
    return True


class AutomorphismSearch:
    """Finds automorphisms that keep the cells of a partition, and prunes with those that it has found."""

    def __init__(self, rows: Rows, partition: Partition) -> None:
        self._rows = rows
        self._left, self._right = partition, partition.copy()
        self._found_moving: dict[int, list[Permutation]] = defaultdict(list)

    def undo(self, num_cells: int) -> None:
        """Coarsen the partition, under which the automorphisms found so far still keep the cells."""
        self._left.undo(num_cells)
        self._right.undo(num_cells)

    def find(self, u: int, w: int) -> Permutation | None:
        """An automorphism that maps w to u, which share a cell, if there is one."""
        moves: Permutation | None = {u: w, w: u}
        if not keeps_arcs(self._rows, {u: w, w: u}):
            start = len(self._left.cells)
            moves = self._backtrack(u, w, start)
            self.undo(start)
        if moves is not None:
            for moved in moves:
                self._found_moving[moved].append(moves)
        return moves

    def _backtrack(self, u: int, w: int, start: int) -> Permutation | None:
        left, right = self._left, self._right
        path: list[int] = []  # the images chosen so far
        stack: list[tuple[int, int, Iterator[int]]] = [(start, w, iter([u]))]
        while stack:
            num_cells, source, images = stack[-1]
            self.undo(num_cells)
            del path[len(stack) - 1 :]
            image = next(images, None)
            if image is None:
                stack.pop()
                continue
            if any(a != b for a, b in zip_longest(left.individualize(source), right.individualize(image))):
                continue
            path.append(image)
            touched = set(chain(*left.cells[start:], *right.cells[start:]))
            displaced = [x for x in touched if left.cell_of[x] != right.cell_of[x]]
            # Pairing off the displaced vertices of each cell is a guess; if they are all alone, the only one.
            by_left, by_right = (sorted(displaced, key=side.cell_of.__getitem__) for side in (left, right))
            moves = dict(zip(by_left, by_right, strict=True))
            if keeps_arcs(self._rows, moves):
                return moves
            undecided = [(size, x) for x in displaced if (size := len(left.cells[left.cell_of[x]])) > 1]
            if undecided:
                source = min(undecided)[1]
                stack.append((len(left.cells), source, self._images(left.cell_of[source], path)))
        return None

    def _images(self, cell: int, path: list[int]) -> Iterator[int]:
        """The right cell's members, displaced ones first, without those equivalent to one that has failed."""
        sources, images = self._left.cells[cell], self._right.cells[cell]
        failed: set[int] = set()
        for image in chain(images - sources, images & sources):
            if image not in failed:
                yield image
                failed |= self._known_orbit(image, set(path))

    def _known_orbit(self, u: int, fixed: set[int]) -> set[int]:
        """Where u is taken by the automorphisms found so far that move none of the fixed vertices."""
        orbit, frontier = {u}, [u]
        while frontier:
            x = frontier.pop()
            for moves in self._found_moving[x]:
                if moves[x] not in orbit and moves.keys().isdisjoint(fixed):
                    orbit.add(moves[x])
                    frontier.append(moves[x])
        return orbit
