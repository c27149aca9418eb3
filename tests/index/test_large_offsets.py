"""Sizes beyond 32 bits, by sparse files and by numbers alone."""

import numpy as np
import pytest

from gpusub import Graph, Matcher
from gpusub.generate.queries import random_walk_queries
from gpusub.graph.store import vertex_order
from gpusub.index import open_index, save_index
from gpusub.index.array_files import HEADER_BYTES, header, sample_crc, write_array
from gpusub.index.buckets import Buckets, bucket_starts, key_layout
from gpusub.index.integer_table import MISSING, IntegerTable
from gpusub.index.manifest import read_manifest, write_manifest
from gpusub.index.summaries import row_ranges


def moved_index(graph, folder, gap):
    """The graph's index with its rows behind a hole of `gap` arcs, which takes no disk."""
    save_index(graph, folder)
    store, manifest = graph._store, read_manifest(folder)
    records = dict(manifest.arrays)
    for name, skipped in ("neighbors", gap), ("arc_codes", gap * bool(len(store.arc_codes))):
        array = getattr(store, name)
        with (folder / f"{name}.npy").open("w+b") as file:
            file.write(header(array.dtype.str, skipped + len(array)))
            file.seek(HEADER_BYTES + skipped * array.itemsize)
            file.write(array.data)
            records[name] = records[name]._replace(length=skipped + len(array), sample_crc=sample_crc(file))
    records["offsets"] = write_array(folder / "offsets.npy", store.offsets.dtype, [store.offsets + gap])
    write_manifest(folder, manifest._replace(arrays=records))
    return open_index(folder)


@pytest.fixture(params=[2**31 - 40, 2**32 - 40, 2**32 + 5])
def graphs(request, tmp_path):
    rng = np.random.default_rng(0)
    graph = Graph.from_edges(rng.integers(0, 30, (150, 2)), rng.integers(0, 2, 30), rng.integers(0, 2, 150))
    return graph, moved_index(graph, tmp_path / "index", request.param)


def test_rows_are_read_at_offsets_beyond_32_bits(graphs):
    assert graphs[1]._store.offsets[-1] > 2**31
    near, far = (list(random_walk_queries(graph, 12, 5, dense=True, seed=0)) for graph in graphs)
    assert near == far


def test_buckets_and_row_ranges_are_cut_at_totals_beyond_32_bits():
    records = np.full(6, 2**31, dtype=np.int64)
    assert bucket_starts(records, 2**32, key_layout(6, 1, False)).tolist() == [0, 2, 4, 6]
    assert row_ranges(np.arange(7) * 2**31, 2**32) == [(0, 2), (2, 4), (4, 6)]


def test_a_key_holds_the_largest_ids_and_many_edge_labels(tmp_path):
    top, label = 2**31 - 2, 2**28
    layout = key_layout(top + 1, label + 1, directed=True)
    assert np.diff(bucket_starts(np.zeros(9, dtype=np.int64), 100, layout)).max() == 4
    buckets = Buckets(tmp_path / "buckets", np.array([0, 4, top - 3, top + 1]), 100, layout)
    buckets.add(np.array([3, 2 << 32 | top]), np.array([label]))
    arcs = [
        (first + (key >> 61), key >> 30 & 2**31 - 1, key & 2**30 - 1)
        for first, keys in buckets.drain(np.ndarray.sort, 10)
        for key in keys.tolist()
    ]
    assert arcs == [(3, top, 3 * label + 1), (top, 3, 3 * label + 2)]


def test_the_integer_table_sums_like_a_dict_beyond_32_bits():
    rng = np.random.default_rng(0)
    pool = np.concatenate([np.arange(-300, 300), np.arange(300) << 44, rng.integers(-(2**63), 2**63, 300)])
    keys, amounts = rng.choice(pool, 3000), rng.integers(0, 2, 3000) << 33
    table, expected = IntegerTable(), {}
    table.add(keys, amounts)
    for key, amount in zip(keys.tolist(), amounts.tolist(), strict=True):
        expected[key] = expected.get(key, 0) + amount
    assert table.get(pool).tolist() == [expected.get(key, MISSING) for key in pool.tolist()]
    assert sorted(table.keys().tolist()) == sorted(expected)


@pytest.mark.parametrize("scale", [1, 2**33, 2**58])
def test_vertices_are_ordered_alike_however_many_records_they_have(scale):
    labels, records = np.random.default_rng(0).integers(0, 5, (2, 100))
    expected = sorted(range(100), key=lambda v: (labels[v], -records[v]))
    assert vertex_order(labels.astype(np.int32), records * scale).tolist() == expected


@pytest.mark.parametrize("algorithm", ["auto", "daf"])
@pytest.mark.parametrize("induced", [False, True])
def test_matching_reads_rows_at_offsets_beyond_32_bits(graphs, algorithm, induced):
    query = Graph.from_edges([(0, 1), (1, 2), (2, 0), (2, 3)], [0, 1, 1, None], [0, None, None, 1])
    near, far = (
        sorted(Matcher(graph, "cpu").find(query, algorithm=algorithm, induced=induced).embeddings.tolist())
        for graph in graphs
    )
    assert near == far != []
