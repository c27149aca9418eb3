import pytest

from bench.rows import Answer, exit_status, judge, read_rows, write_rows
from bench.workload import Query


@pytest.mark.parametrize(
    ("first_1e5", "total", "limit", "answer", "check"),
    [
        (7, None, 100, Answer("solved", 0.1, 7), "ok"),
        (7, None, None, Answer("solved", 0.1, 8), "wrong"),
        (7, None, 100, Answer("solved", 0.1, 6), "wrong"),
        (0, None, 100, Answer("solved", 0.1, 0), "ok"),
        (7, None, 5, Answer("solved", 0.1, 5), "ok"),
        (7, None, 5, Answer("solved", 0.1, 6), "wrong"),
        (7, None, 100, Answer("solved", 0.1, 7, proven=False), "wrong"),
        (7, None, 100, Answer("timeout", 2.0, 3), "unknown"),
        (7, None, 100, Answer("timeout", 2.0, 8), "wrong"),
        (100_000, None, 100_000, Answer("solved", 0.1, 100_000), "ok"),
        (100_000, None, None, Answer("solved", 0.1, 100_001), "unknown"),
        (100_000, None, None, Answer("solved", 0.1, 99_999), "wrong"),
        (100_000, 2**70, None, Answer("solved", 0.1, 2**70 + 1), "wrong"),
        (None, None, 100, Answer("solved", 0.1, 100), "unknown"),
        (None, None, 100, Answer("solved", 0.1, 100, proven=True), "ok"),
        (None, None, 100, Answer("solved", 0.1, 99, proven=True), "unknown"),
    ],
)
def test_a_count_is_judged_by_what_is_known(data, first_1e5, total, limit, answer, check):
    assert judge(Query("g", "s", 0, data, first_1e5, total), "gpusub", answer, limit, 2.0).check == check


@pytest.mark.parametrize("answer", [Answer("solved", 2.5, 7), Answer("solved", 0.1, 8), Answer("failed")])
def test_a_late_wrong_or_missing_answer_is_charged_the_timeout(data, answer):
    row = judge(Query("g", "s", 0, data, 7), "DAF", answer, 100, 2.0)
    assert (row.solved, row.seconds) == (False, 2.0)


def test_only_our_own_wrong_answers_fail_a_run(data):
    query, wrong = Query("g", "s", 0, data, 7), Answer("solved", 0.1, 8)
    assert [exit_status([judge(query, solver, wrong, 100, 2.0)]) for solver in ("DAF", "gpusub gup")] == [0, 1]


def test_rows_come_back_from_their_file_unchanged(data, tmp_path):
    query = Query("g", "s", 3, data, total=2**130 + 1)
    rows = [judge(query, "gpusub", Answer("solved", 1 / 3, 2**130 + 1, 5), limit, 2.0) for limit in (None, 9)]
    write_rows(tmp_path / "rows.tsv", rows)
    assert read_rows(tmp_path / "rows.tsv") == rows
