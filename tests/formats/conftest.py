import pytest

from gpusub.errors import GpusubError
from gpusub.formats import ReadOptions, read_edge_lists


class Read:
    """What a reader made of one graph, in the users' names."""

    def __init__(self, graph):
        self.vertices = graph.vertices.tolist()
        self.directed = graph.directed
        self.labels = dict(zip(self.vertices, _values(graph.labels), strict=True)) if graph.labels else None
        self.edges = [(self.vertices[u], self.vertices[v]) for u, v in zip(graph.sources, graph.targets, strict=True)]
        self.edge_labels = _values(graph.edge_labels) if graph.edge_labels else None


def _values(labels):
    return [labels.values[i] for i in labels.ids]


@pytest.fixture
def write(tmp_path):
    def write(content, name="graph"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read_all(write):
    def read_all(content, name="graph", **options):
        return [Read(graph) for graph in read_edge_lists(write(content, name), ReadOptions(**options))]

    return read_all


@pytest.fixture
def read(read_all):
    def read(content, name="graph", **options):
        (graph,) = read_all(content, name, **options)
        return graph

    return read


@pytest.fixture
def refusal(read_all):
    """The message with which a file is refused, which must be one line."""

    def refusal(content, name="graph", **options):
        with pytest.raises(GpusubError) as caught:
            read_all(content, name, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return refusal
