"""Building an index out of core. The files are byte for byte those that `save_index` writes for the same graph.

1. The caller streams the edge records to disk (records.py).
2. The vertices are numbered, and the records dealt as arcs to buckets (buckets.py).
3. Each bucket is sorted, and appended to the rows.
4. The rows are read once more for each vertex's summaries (summaries.py).

Edges take a bounded amount of memory. Vertices are all in memory, at up to about `BYTES_PER_VERTEX` each.
"""

import logging
import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from gpusub.graph.bundles import UNDIRECTED, bundles_of, code_dtype
from gpusub.graph.edge_list import Labels
from gpusub.graph.store import canonical_labels, encode_loops, vertex_order
from gpusub.index.arc_codes import ArcCoder
from gpusub.index.array_files import HEADER_BYTES, ArrayRecord, write_array
from gpusub.index.buckets import Buckets, KeyLayout, Sort, bucket_starts, ids_of, key_layout
from gpusub.index.integer_table import IntegerTable
from gpusub.index.manifest import Manifest, write_manifest
from gpusub.index.overlap import consume_behind
from gpusub.index.records import Records
from gpusub.index.saving import stored_arrays
from gpusub.index.spool import Spool
from gpusub.index.staging import check_free_disk, staged
from gpusub.index.summaries import row_ranges, summarize
from gpusub.kernels.tracing import traced

DEFAULT_MEMORY = 8 << 30
BYTES_PER_VERTEX = 80
DISK_PER_RECORD, DISK_PER_VERTEX = 16, 32  # at the peak, every record is two keys in the buckets
_LARGEST_BATCH = 1 << 20  # records; more would be no faster
_USUAL_BUCKET, _MOST_BUCKETS = 1 << 23, 256  # small buckets sort faster, but many make for short writes


class Vertices(NamedTuple):
    """All the graph's vertices, which may be more than those of the records."""

    names: np.ndarray  # as in `EdgeList.vertices`
    labels: Labels | None = None
    places: np.ndarray | slice = slice(None)  # where the records' vertices are among the names


Describe = Callable[[np.ndarray], Vertices]  # from the names of the records' vertices


class Build:
    """One build, in a staged folder. Add to `records`, then `finish`."""

    def __init__(self, folder: Path, memory: int, progress: bool, sort: Sort) -> None:
        self.batch = min(max(memory // 1024, 1), _LARGEST_BATCH)
        self.records = Records(folder.parent, self.batch)
        self._folder, self._memory, self._progress, self._sort = folder, memory, progress, sort
        self._arrays: dict[str, ArrayRecord] = {}

    def bar(self, stage: str, total: int | None, unit: str) -> tqdm:
        return tqdm(desc=stage, total=total, unit=f" {unit}", unit_scale=True, leave=False, disable=not self._progress)

    def check_disk(self, records: int, vertices: int = 0) -> None:
        """Fail now unless the disk has room for a graph of this size."""
        needed = DISK_PER_RECORD * records + DISK_PER_VERTEX * vertices
        check_free_disk(self._folder, needed - self.records.bytes_on_disk)

    def finish(self, describe: Describe, edge_label_values: Sequence[Hashable], directed: bool) -> None:
        """Write the index. `edge_label_values` says what the records' label numbers stand for."""
        self.check_disk(self.records.count, self.records.num_vertices)
        if (needed := BYTES_PER_VERTEX * self.records.num_vertices) > self._memory:
            logging.getLogger("gpusub").warning(
                "the vertices alone take up to %s MB of memory, which is over the budget", f"{needed >> 20:,}"
            )
        edge_label_ids = self._number_edge_labels(edge_label_values)
        keys, ids, counts, label_starts = self._number_vertices(describe)
        layout = key_layout(len(counts), int(edge_label_ids.max(initial=0)) + 1, directed)
        buckets = self._empty_buckets(counts, layout)
        del counts
        addresses = IntegerTable(len(keys))
        addresses.add(keys, buckets.addresses()[ids])
        del keys, ids
        num_loops = self._deal(addresses, edge_label_ids, buckets)
        del addresses
        offsets, num_marks = self._write_rows(buckets)
        self._write(offsets=offsets, **summarize(offsets, label_starts, self._read_rows(offsets))._asdict())
        write_manifest(self._folder, Manifest(directed, num_marks // 2 + num_loops, self._arrays))

    def _empty_buckets(self, counts: np.ndarray, layout: KeyLayout) -> Buckets:
        """Up to three are in memory at once, at 8 bytes an arc, and should leave half the budget."""
        capacity = min(max(2 * self.records.count // _MOST_BUCKETS, _USUAL_BUCKET), self._memory // 48 + 1)
        return Buckets(self._folder.parent / "buckets", bucket_starts(counts, capacity, layout), capacity, layout)

    def _write(self, **fields: Any) -> None:
        for name, array in stored_arrays(fields).items():
            self._write_pieces(name, array.dtype, iter([array]))

    def _write_pieces(self, name: str, dtype: np.dtype, pieces: Iterator[np.ndarray]) -> None:
        self._arrays[name] = write_array(self._folder / f"{name}.npy", dtype, pieces)

    def _number_edge_labels(self, values: Sequence[Hashable]) -> np.ndarray:
        """The edge label id for each label number."""
        used = np.array(sorted(self.records.used_labels), dtype=np.int64)
        used_ids, values = canonical_labels(Labels(used, values), len(used))
        self._write(edge_label_values=values)
        ids = np.zeros(used.max(initial=0) + 1, dtype=np.int64)
        ids[used] = used_ids
        return ids

    @traced("index: number")
    def _number_vertices(self, describe: Describe) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The records' keys and the vertex id of each; the record count by id; and `Store.label_starts`."""
        keys, names, counts_by_key = self.records.take_vertices()
        names, labels, places = describe(names)
        counts = np.zeros(len(names), dtype=np.int64)
        counts[places] = counts_by_key
        label_ids, label_values = canonical_labels(labels, len(names))
        del counts_by_key, labels
        positions = vertex_order(label_ids, counts)
        label_starts = np.append(0, np.cumsum(np.bincount(label_ids, minlength=1)))
        self._write(vertices=names, positions=positions, label_values=label_values, label_starts=label_starts)
        ids = np.empty_like(positions)
        ids[positions] = np.arange(len(positions), dtype=np.int32)
        return keys, ids[places], counts[positions], label_starts

    @traced("index: deal")
    def _deal(self, addresses: IntegerTable, edge_label_ids: np.ndarray, buckets: Buckets) -> int:
        """Deal the arcs to the buckets. Write the loops, and return how many there are."""
        loops = IntegerTable()  # a set of vertex id << 32 | edge label id

        def proper_records(bar: tqdm) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for keys, numbers in self.records.drain():
                ends, labels = addresses.get(keys), edge_label_ids[numbers]
                if (is_loop := ends[0::2] == ends[1::2]).any():
                    found = ids_of(ends[0::2][is_loop]) << 32 | labels[is_loop]
                    loops.add(found, np.zeros_like(found))
                    ends, labels = ends[~is_loop.repeat(2)], labels[~is_loop]
                yield ends, labels
                bar.update(len(numbers))

        with self.bar("dealing", self.records.count, "edges") as bar:
            consume_behind(proper_records(bar), lambda records: buckets.add(*records))
        loop_codes, loop_bundles = encode_loops(*np.divmod(loops.keys(), 1 << 32), buckets.num_vertices)
        self._write(loop_codes=loop_codes, loop_bundles=loop_bundles)
        return len(loops)

    @traced("index: rows")
    def _write_rows(self, buckets: Buckets) -> tuple[np.ndarray, int]:
        """Write the neighbours and their codes. Return `Store.offsets`, and the number of distinct marks on arcs."""
        target_bits, mark_bits = buckets.layout.target_bits, buckets.layout.mark_bits
        coder = ArcCoder(Spool(self._folder.parent / "codes"), mark_bits)
        offsets, num_marks = np.zeros(buckets.num_vertices + 1, dtype=np.int64), 0

        def neighbors(bar: tqdm) -> Iterator[np.ndarray]:
            nonlocal num_marks
            for first, keys in buckets.drain(self._sort, self.batch):
                num_marks += len(keys)
                arcs = coder.add(keys) if mark_bits else keys
                low, high = arcs[0] >> target_bits, (arcs[-1] >> target_bits) + 1
                degrees = np.diff(arcs.searchsorted(np.arange(low, high + 1) << target_bits))
                offsets[first + low + 1 : first + high + 1] += degrees
                yield (arcs & (1 << target_bits) - 1).astype(np.int32)
                bar.update(len(keys))

        with self.bar("sorting", 2 * self.records.count, "arcs") as bar:
            self._write_pieces("neighbors", np.dtype(np.int32), neighbors(bar))
        bundles, codes = coder.finish()
        self._write_pieces("arc_codes", code_dtype(bundles.num_codes), codes)
        self._write(arc_bundles=bundles_of([[UNDIRECTED]]) if num_marks and not mark_bits else bundles)
        return np.cumsum(offsets, out=offsets), num_marks

    def _read_rows(self, offsets: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
        """The rows are read, not mapped, so that they do not count as this process's memory."""
        with (self._folder / "neighbors.npy").open("rb") as file, self.bar("summing up", offsets[-1], "arcs") as bar:
            file.seek(HEADER_BYTES)
            for first, last in row_ranges(offsets, self.batch):
                rows = np.empty(offsets[last] - offsets[first], dtype=np.int32)
                if file.readinto(rows.data) != rows.nbytes:
                    raise OSError("neighbors.npy was cut short while it was being read back")
                yield first, last, rows
                bar.update(len(rows))


@contextmanager
def building(
    path: str | os.PathLike[str], memory: int = DEFAULT_MEMORY, progress: bool = False, sort: Sort = np.ndarray.sort
) -> Iterator[Build]:
    """A build whose index appears at `path` when the block ends, which must be after `Build.finish`."""
    with staged(path) as folder:
        yield Build(folder, memory, progress, sort)
