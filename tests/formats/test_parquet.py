import gzip
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest


def parquet(**columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, row_group_size=2)
    return buffer.getvalue()


@pytest.mark.parametrize("kind", [pa.int64(), pa.uint8(), pa.float64(), pa.string(), pa.large_string()])
def test_ids_of_any_type_read_as_they_would_in_text(read, kind):
    data = parquet(weight=[0.5, 1, 2], dst=pa.array([2, 3, 1]).cast(kind), src=[1, 2, 3])
    assert read(data).edges == read(gzip.compress(data)).edges == [(1, 2), (2, 3), (3, 1)]


def test_names_categories_and_missing_labels_are_kept(read):
    data = parquet(
        a=["x", "007"],
        b=pa.array([2**64 - 1, 1], pa.uint64()),
        kind=pa.array(["k", None]).dictionary_encode(),
        n=[1.0, None],
    )
    graph = read(data, source="a", target="b", edge_label="kind")
    assert (graph.edges, graph.edge_labels) == ([("x", str(2**64 - 1)), ("007", "1")], ["k", None])
    assert read(data, source="a", target="b", edge_label="n").edge_labels == [1, None]


def test_labels_may_be_parquet_too(read, write):
    assert read("1 2\n", labels=write(parquet(kind=["a", "b"], id=[2, 1]), "labels")).labels == {1: "b", 2: "a"}


def test_a_gene_named_like_the_magic_number_is_text(read):
    assert read("PAR1,PAR2\nPAR2,PAR1\n").vertices == ["PAR1", "PAR2"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (parquet(source=[1, 2, 3], target=[1, 2, None]), "row 3: there is no target"),
        (parquet(source=[[1]], target=[1]), "'source' does not hold one name"),
        (parquet(x=[1], y=[1], z=[1]), "the columns 'x', 'y', 'z'"),
        (parquet(source=[1], target=[1])[:-5], "cannot be read as Parquet"),
    ],
    ids=["null", "list", "unknown names", "truncated"],
)
def test_a_bad_file_is_refused(refusal, data, message):
    assert message in refusal(data)
