"""Faults of the store, sharing it, and keeping it small."""

import gc
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import gpusub
from gpusub.history import store as stores
from gpusub.history.filters import Bits, Built
from gpusub.history.patterns import encode
from gpusub.history.removal import prune
from gpusub.history.store import FILE, Record, Store, StoreError, clear
from gpusub.history.warming import basic_patterns
from tests.history.histories import RING, ring, rows_in, warmed

TRIANGLE, SQUARE, DIAMOND, CLIQUE = (encode(basic.pattern) for basic in basic_patterns([0]))
WRITER = """
import os, sys, numpy as np
from gpusub.history.filters import Bits, Built
from gpusub.history.store import Record, Store

def records(count, words):
    for number in range(count):
        yield Record(f"{sys.argv[2]} {number}", "", [Built((0,), 1, True, Bits(np.full(words, number)))])
"""


def writer(folder, name, code):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-c", WRITER + code, folder, name]
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def change(folder, statement):
    with closing(sqlite3.connect(folder / FILE)) as connection, connection:
        connection.execute(statement)


def record(pattern, keys=1, words=1, vertices=(0,)):
    return Record(pattern, "", [Built(vertices, keys, True, Bits(np.zeros(words, np.int64)))])


def triangles(folder):
    result = gpusub.Matcher(ring(), history=folder).count("triangle", algorithm="daf")
    assert (result.count, result.status) == (6, "complete")
    return result.stats


@pytest.fixture
def warm_folder(folder):
    warmed(folder, ring())
    return folder


def test_the_history_of_another_graph_is_refused_and_left_as_it_is(warm_folder):
    before = (warm_folder / FILE).read_bytes()
    for other in gpusub.Graph.from_edges([*RING[1:], (0, 4)]), gpusub.Graph.from_edges(RING, directed=True):
        with pytest.raises(gpusub.InputError, match=r"history: this is the history of another graph \(9 vertices"):
            gpusub.Matcher(other, history=warm_folder)
    assert (warm_folder / FILE).read_bytes() == before


@pytest.mark.parametrize("fault", ["newer format version 2", "not a gpusub history", "history.sqlite: not a"])
def test_a_file_that_is_not_for_this_release_is_refused_and_left_as_it_is(warm_folder, fault):
    if fault.startswith("history"):
        (warm_folder / FILE).write_text("someone's notes\n" * 50)
    else:
        change(warm_folder, "PRAGMA user_version = 2" if "newer" in fault else "PRAGMA application_id = 0")
    before = (warm_folder / FILE).read_bytes()
    for use in triangles, rows_in, clear:
        with pytest.raises(gpusub.InputError, match=fault):
            use(warm_folder)
    assert (warm_folder / FILE).read_bytes() == before


def test_a_path_that_is_no_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for path in tmp_path / "file", tmp_path / "file" / "below", "", True:
        with pytest.raises(gpusub.InputError, match="folder"):
            triangles(path)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE bits SET words = zeroblob(length(words)) WHERE id = 1",
        "UPDATE bits SET words = 'text' WHERE id = 1",
        "DELETE FROM bits WHERE id = 1",
        "UPDATE filters SET pattern = '[[' WHERE id = 1",
        "UPDATE filters SET vertices = '7' WHERE id = 1",
        "UPDATE filters SET vertices = '1' WHERE id = 1",
        f"UPDATE filters SET pattern = '{TRIANGLE}' WHERE name = '4-clique'",
    ],
)
def test_a_damaged_filter_is_skipped_with_a_warning_and_pruned(warm_folder, damage, caplog):
    change(warm_folder, damage)
    copy = shutil.copytree(warm_folder, warm_folder.with_name("copy"))
    triangles(warm_folder)
    assert "is damaged, and is skipped" in caplog.text
    with closing(Store(copy)) as store:
        assert (prune(store).damaged, prune(store).damaged) == (1, 0)


def test_a_truncated_file_is_passed_over_and_can_be_cleared(warm_folder, caplog):
    os.truncate(warm_folder / FILE, 5000)
    assert not triangles(warm_folder).filters
    assert "without a history" in caplog.text
    clear(warm_folder)
    assert not os.listdir(warm_folder)


def test_bits_are_read_only_when_chosen(warm_folder, monkeypatch):
    read, bits = [], Store.bits
    monkeypatch.setattr(Store, "bits", lambda self, number, *rest: read.append(number) or bits(self, number, *rest))
    matcher = gpusub.Matcher(ring(), history=warm_folder)
    for _ in range(2):
        matcher.count("triangle", algorithm="daf")
    assert read == [1]


def test_a_read_only_history_is_used(warm_folder, monkeypatch, caplog):
    connect = Store._connect  # file modes do not bind root
    monkeypatch.setattr(Store, "_connect", lambda self, mode: connect(self, "ro"))
    before = (warm_folder / FILE).read_bytes()
    assert triangles(warm_folder).filters
    assert gpusub.Matcher(ring(), history=warm_folder).count("path:3", algorithm="daf").count == 18
    assert "learns nothing" in caplog.text
    assert (warm_folder / FILE).read_bytes() == before


def test_a_full_disk_loses_no_earlier_filter(warm_folder):
    before = rows_in(warm_folder)
    with closing(Store(warm_folder)) as store:
        store._fetch("PRAGMA max_page_count = 30")
        with pytest.raises(StoreError, match="full"):
            store.write([record("small"), record("large", words=100_000)], removed=[1])
    assert rows_in(warm_folder) == before
    assert triangles(warm_folder).filters


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX")
def test_a_kill_in_the_middle_of_a_write_loses_no_earlier_filter(warm_folder):
    before, size = rows_in(warm_folder), (warm_folder / FILE).stat().st_size
    code = """
def fatal():
    yield from records(8, 100_000)
    os.kill(os.getpid(), 9)
Store(sys.argv[1]).write(fatal(), removed=[1, 2])
"""
    with writer(warm_folder, "killed", code) as process:
        assert process.wait() == -signal.SIGKILL
    assert (warm_folder / FILE).stat().st_size > size  # part of the write had reached the file
    assert rows_in(warm_folder) == before
    assert triangles(warm_folder).filters


def test_two_processes_can_start_and_write_one_history_at_once(folder):
    code = """
print(flush=True)
sys.stdin.read()
store = Store(sys.argv[1], "fingerprint")
for record in records(40, 50):
    store.write([record, record._replace(pattern="shared")])
"""
    with writer(folder, "one", code) as one, writer(folder, "two", code) as two:
        for process in one, two:
            process.stdout.readline()
        for process in one, two:
            process.stdin.close()
        assert (one.wait(), two.wait()) == (0, 0)
    with closing(Store(folder)) as store:
        assert len(store.rows()) == store.summary().filters == 81
        assert all(len(store.bits(row.id, row.pattern, (0,)).words) == 50 for row in store.rows())


def test_filters_of_candidates_wait_until_their_query_comes_again_or_the_matcher_goes(folder, monkeypatch):
    monkeypatch.setattr("gpusub.history.history.WRITE_EVERY", 1e9)
    matcher = gpusub.Matcher(ring(), history=folder)
    for size, stored in (3, 3), (6, 3), (6, 6), (5, 6):
        matcher.count(f"path:{size}", limit=1, algorithm="daf")
        assert len(rows_in(folder)) == stored
    del matcher
    gc.collect()
    assert len(rows_in(folder)) == 9


def test_threads_share_one_history(folder):
    matcher = gpusub.Matcher(ring(), history=folder)
    with ThreadPoolExecutor(4) as pool:
        counts = pool.map(lambda size: matcher.count(f"cycle:{size}", algorithm="daf").count, [3, 4, 5, 6] * 6)
    assert list(counts) == [6, 0, 0, 12] * 6


def test_a_matcher_sees_what_others_add_and_survives_what_they_remove(folder):
    early, late = (gpusub.Matcher(ring(), history=folder) for _ in range(2))
    warmed(folder, ring())
    assert early.count("triangle", algorithm="daf").stats.filters
    late.explain("path:2")
    change(folder, "DELETE FROM filters")
    assert late.count("triangle", algorithm="daf").count == 6
    clear(folder)
    warmed(folder, gpusub.pattern("cycle:9"))
    assert late.count("triangle", algorithm="daf").count == 6
    assert late.count("cycle:6", algorithm="daf").count == 12
    assert all("query" not in row.name and "v0" not in row.name for row in rows_in(folder))


def test_clear_deletes_only_what_gpusub_wrote(warm_folder):
    (warm_folder / "history.sqlite.notes").write_text("mine")
    clear(warm_folder)
    assert os.listdir(warm_folder) == ["history.sqlite.notes"]


def test_the_budget_evicts_the_filters_used_longest_ago(folder, monkeypatch):
    with closing(Store(folder, "fingerprint")) as store:
        for name in "abc":
            store.write([record(name, words=1000)], max_bytes=30_000)
        assert store.write([record("d", words=1000), record("too large", words=4000)], used=[1]) == 1
        assert [row.pattern for row in store.rows()] == ["a", "c", "d"]
        assert store.summary().bytes == sum(row.bytes for row in store.rows())
        monkeypatch.setattr(stores, "MAX_FILTERS", 2)
        store.write()
        assert [row.pattern for row in store.rows()] == ["d"]


@pytest.mark.parametrize(
    ("records", "kept"),
    [
        ([record(TRIANGLE, 1000), record(CLIQUE, 999)], [TRIANGLE]),
        ([record(TRIANGLE, 1000), record(CLIQUE, 900)], [TRIANGLE, CLIQUE]),
        ([record(TRIANGLE, 1000), record(SQUARE, 1000)], [TRIANGLE, SQUARE]),
        ([record(TRIANGLE, 0), record(DIAMOND, 0), record(CLIQUE, 0)], [TRIANGLE]),
        ([record(TRIANGLE, 1000), record(DIAMOND, 1000, vertices=(0, 1))], [TRIANGLE, DIAMOND]),
        ([record(SQUARE, 1000), record(SQUARE, 1001, vertices=(0, 2))], [SQUARE]),
        ([record(TRIANGLE, 1000), record(DIAMOND, 998), record(CLIQUE, 996)], [TRIANGLE, DIAMOND]),
    ],
)
def test_prune_removes_a_filter_only_if_another_can_stand_in_for_it_and_for_all_that_it_replaced(folder, records, kept):
    with closing(Store(folder, "fingerprint")) as store:
        store.write(records)
        for _ in range(2):
            prune(store)
            assert [row.pattern for row in store.rows()] == kept
