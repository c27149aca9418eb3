import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse

BANNER = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("scale", [1, 0.25, 1j])
def test_the_arcs_are_the_nonzeros_of_what_scipy_wrote(read, storage, symmetry, scale):
    matrix = np.random.default_rng(0).integers(-1, 2, (7, 7)) * scale
    matrix = {"general": matrix, "symmetric": matrix + matrix.T, "skew-symmetric": matrix - matrix.T}[symmetry]
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, storage(matrix), symmetry=symmetry)
    assert set(read(buffer.getvalue(), directed=True).edges) == set(map(tuple, (np.argwhere(matrix) + 1).tolist()))
    assert read(buffer.getvalue()).directed == (symmetry == "general")


def test_rows_without_entries_are_vertices_and_values_are_not_labels(read):
    graph = read(BANNER + "% note\n3 3 1\n1 2 5\n")
    assert (graph.vertices, graph.edges, graph.edge_labels) == ([1, 2, 3], [(1, 2)], None)


def test_a_stored_zero_is_an_edge_only_as_a_label(read, caplog):
    content = BANNER + "2 2 2\n1 2 0\n2 1 5\n"
    assert read(content, edge_label="value").edge_labels == [0, 5]
    assert not caplog.text
    assert read(content).edges == [(2, 1)]
    assert "--edge-label value" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2 2 1\n1 2\n", "line 1: expected '%%MatrixMarket"),
        (BANNER, "truncated"),
        (BANNER + "2 2 2\n1 2 1\n", "says 2 entries, but the file has 1"),
        (BANNER + "2 3 1\n1 2 1\n", "line 2: expected a square matrix"),
        (BANNER + "2 2 1\n0 1 1\n", "line 3: expected a row and a column from 1 to 2"),
        (BANNER + "2 2 1\n1 2\n", "line 3: expected 'ROW COLUMN VALUE'"),
        (BANNER + f"{2 * 10**9} {2 * 10**9} 1\n1 2 1\n", "too many"),
        (f"%%MatrixMarket matrix array real general\n{10**9} {10**9}\n1\n", "truncated"),
    ],
)
def test_a_bad_file_is_refused(refusal, content, message):
    assert message in refusal(content, "matrix.mtx")
