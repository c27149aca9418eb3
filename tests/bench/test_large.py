import numpy as np
import pytest

from bench import large
from bench.workload import PlainGraph
from gpusub import Graph
from gpusub.generate.graph_output import write_index
from gpusub.generate.power_law import PowerLawGraph

PATH = PlainGraph(np.array([1, 2, 1]), np.array([[0, 1], [1, 2]]))


@pytest.fixture
def check():
    labels = {10: 1, 20: 2, 30: 1, 40: 1, 50: 3}
    return large.SampleCheck(Graph.from_edges([(10, 20), (20, 30), (30, 40), (20, 50)], labels)._store)


@pytest.mark.parametrize("row", [[10, 20, 40], [10, 20, 10], [10, 20, 50], [10, 20, 29], [10, 20, 30]])
def test_a_missing_edge_a_wrong_label_or_a_repeat_is_caught(check, row):
    assert check(PATH, np.array([[10, 20, 30], [30, 20, 10]]))
    assert not check(PATH, np.array([[10, 20, 30], row]))


def test_the_edges_in_use_are_looked_for_among_the_generated_ones(check):
    check(PATH, np.array([[10, 20, 30]]))
    assert check.all_edges_are_among([np.array([[20, 10], [7, 8]]), np.array([[20, 30]])])
    assert not check.all_edges_are_among([np.array([[20, 10], [7, 8]])])


def test_a_run_makes_its_queries_and_notices_another_graphs_edges(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(large, "SIZES", (6,))
    monkeypatch.setattr(large, "SET_SIZE", 3)
    write_index(PowerLawGraph(200, 3000, seed=1), 20, tmp_path / "g")
    assert large.main([str(tmp_path / "g"), "--count", "3", "--seed", "1"]) == 0
    assert "| 3,000 | daf, cpu | 6 of 6 |" in capsys.readouterr().out
    assert large.main([str(tmp_path / "g"), "--count", "3", "--seed", "2"]) == 1
