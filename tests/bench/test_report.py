from xml.etree import ElementTree

import pytest

from bench import report
from bench.rows import Row, write_rows
from bench.tables import figure, percentile


def rows_of(solver, seconds, graph="g", limit=100):
    """None stands for a time-out of 2 s."""
    return [
        Row(graph, "s", i, 16, solver, limit, 2.0, "solved" if value else "timeout", "ok", value or 2.0, limit, 0)
        for i, value in enumerate(seconds)
    ]


def section(rows, title):
    return report.tables(rows).split(f"## {title}")[1].split("##")[0]


def test_the_ratio_is_to_the_peer_with_the_best_geometric_mean():
    rows = rows_of("gpusub", [0.001, 0.004]) + rows_of("A", [0.00005, None]) + rows_of("B", [0.02, 0.02])
    assert "| g | gpusub | 2/2 | 2.00 | 2.50 | 4.00 | 0.00500 | 5.00x |" in section(rows, "By graph")
    assert "| g | A | 1/2 | 10.0 |" in section(rows, "By graph")


def test_a_sampled_peer_is_compared_on_its_sample_alone():
    rows = rows_of("gpusub", [0.001, 1.0]) + rows_of("slow", [0.003])
    assert "slow" not in section(rows, "By graph")
    assert "| g | slow | 1/1 | 3.00 | 1/1 | 1.00 | 3.00x |" in section(rows, "Peers run on a sample")


def test_a_peer_that_is_faster_or_solves_more_is_named():
    times = {"gpusub": [0.001, None], "faster": [0.0005, None], "surer": [1.0, 1.0], "behind": [0.002, None]}
    ahead = section([row for name in times for row in rows_of(name, times[name])], "Sets on which")
    assert [name for name in times if f"| {name} |" in ahead] == ["faster", "surer"]


def test_the_listing_rate_is_the_limit_over_the_time():
    assert "| 16 | 1 | 25.0 |" in section(rows_of("gpusub find", [0.004], limit=100_000), "Embeddings listed")


def test_runs_merge_into_one_report_with_a_panel_for_each_graph(tmp_path):
    for graph in "first", "second":
        write_rows(tmp_path / graph, rows_of("gpusub", [0.001, None], graph) + rows_of("DAF", [0.1, 0.2], graph))
    assert report.main([str(tmp_path / "first"), str(tmp_path / "second"), "-o", str(tmp_path / "out")]) == 0
    words = set(ElementTree.parse(tmp_path / "out/solved.svg").getroot().itertext())
    assert {"first, 2 queries", "second, 2 queries", "gpusub", "DAF"} <= words
    assert "| second s | DAF | 2/2 |" in (tmp_path / "out/tables.md").read_text()


def test_runs_with_different_limits_do_not_merge(tmp_path, capsys):
    write_rows(tmp_path / "rows", rows_of("gpusub", [0.1], "a", limit=5) + rows_of("gpusub", [0.1], "b"))
    with pytest.raises(SystemExit):
        report.main([str(tmp_path / "rows"), "-o", str(tmp_path / "out")])
    assert "one limit" in capsys.readouterr().err


def test_figures_keep_three_digits_and_percentiles_are_measured_values():
    assert [figure(value) for value in (0, 0.012345, 12.345, 12345.6)] == ["0", "0.0123", "12.3", "12,346"]
    assert [percentile(range(1, size + 1), 99) for size in (1, 10, 200)] == [1, 10, 198]
