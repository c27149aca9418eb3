import random
from collections import Counter

import numpy as np
import pytest

import gpusub
from gpusub.history import fans, projection
from gpusub.history.filters import RATE, build_filter
from gpusub.history.warming import basic_patterns
from gpusub.kernels.cpu.bloom import CpuBloom
from tests.history.histories import clustered, ring, rows_in, warmed
from tests.oracle import Plain, embeddings


def assert_exact(history, data, graph):
    """Each filter has the very bits of the projection that brute force gives."""
    ids, values, checked = np.argsort(graph._store.positions), graph._store.label_values, Counter()
    history.catalogue.read()
    for entry in history.catalogue.entries.values():
        if len(entry.pattern) <= 6:
            edges = [(u, w, None, False) for w, step in enumerate(entry.pattern) for u, _ in step.edges]
            found = embeddings(data, Plain([values[step.kind.label] for step in entry.pattern], edges))
            for vertices, stored in entry.filters.items():
                tuples = np.array(sorted({tuple(ids[row[u]] for u in vertices) for row in found}))
                expected = build_filter(CpuBloom(), vertices, tuples, True)
                assert stored.keys == expected.keys, entry.name
                assert np.array_equal(history.words(entry, stored), expected.bits.words), entry.name
                checked[len(entry.pattern)] += stored.keys
    assert all(checked[size] for size in (3, 4, 5))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("by_witnesses", [False, True])
def test_the_filters_hold_exactly_the_projections(folder, seed, by_witnesses, monkeypatch):
    if by_witnesses:
        for name, value in ("LISTED_ROWS", 1), ("WITNESS_ROWS", 1 + seed), ("CHUNK_SLOTS", 5), ("BATCH_CELLS", 8):
            monkeypatch.setattr(projection, name, value)
        monkeypatch.setattr(projection, "ROWS_PER_SLOT", 0)
        monkeypatch.setattr(projection, "RESTARTS", 10**9)
        monkeypatch.setattr(fans, "BATCH_PATHS", 7)
    data = clustered(random.Random(seed), 12, [[None], "aab"][seed % 2], directed=seed > 1)
    graph = data.graph()
    assert_exact(warmed(folder, graph)[0], data, graph)


def test_the_vertices_of_a_pattern_are_found_without_listing_its_embeddings(folder, monkeypatch):
    listed, take = [], projection.Searcher.take
    monkeypatch.setattr(projection.Searcher, "take", lambda self: listed.append(self.found) or take(self))
    monkeypatch.setattr(projection, "LISTED_ROWS", 100)
    monkeypatch.setattr(projection, "WITNESS_ROWS", 10)
    warmed(folder, gpusub.pattern("clique:30"))
    assert [row.keys for row in rows_in(folder) if row.name == "4-clique"] == [30]
    assert sum(listed) < 30 * 29 * 28 * 27 / 100


def test_each_labelling_of_a_shape_comes_once():
    shapes = Counter(basic.shape for basic in basic_patterns(range(10)))
    assert shapes == {"triangle": 220, "4-cycle": 1540, "diamond": 3025, "4-clique": 715}  # by Burnside's lemma


def test_a_warm_up_that_ran_out_of_time_goes_on_later_and_repeats_nothing(folder):
    assert warmed(folder, ring(), seconds=0)[1].done == 0
    outcome = warmed(folder, ring())[1]
    assert outcome.done == outcome.patterns
    before = rows_in(folder)
    assert warmed(folder, ring(), seconds=0)[1] == outcome
    assert rows_in(folder) == before


def test_ctrl_c_keeps_what_is_done(folder):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        warmed(folder, ring(), progress=interrupt)
    assert {row.name for row in rows_in(folder)} == {"triangle"}


def test_a_projection_that_is_too_large_gives_way_to_candidates(folder, monkeypatch):
    monkeypatch.setattr(projection, "MAX_KEYS", 2)
    outcome = warmed(folder, ring())[1]
    assert outcome.done < outcome.patterns
    assert [(row.keys, row.exact) for row in rows_in(folder) if row.name == "triangle"] == [(9, False)]


@pytest.mark.parametrize("keys", [10**power for power in range(2, 8)])
def test_false_positives_are_within_twice_the_rate_and_nothing_is_lost(keys):
    bloom, absent = CpuBloom(), 500_000
    built = build_filter(bloom, (0,), np.arange(keys, dtype=np.int32)[:, None], True)

    def accepted(first, last):
        return np.bitwise_count(bloom.probe(built.bits.words, first, last).view(np.uint64)).sum()

    assert accepted(0, keys) == keys
    assert RATE / 2 < accepted(keys, keys + absent) / absent < 2 * RATE
    assert RATE / 2 < built.rate < 2 * RATE
