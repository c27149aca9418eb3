import networkx as nx
import pytest

import gpusub
from gpusub.cluster.connecting import local_cluster


@pytest.fixture(scope="package")
def cluster():
    with local_cluster(2, "cpu") as client:
        yield client


@pytest.fixture
def client(cluster):
    """Two worker processes. A nanny replaces one that an earlier test has killed."""
    cluster.wait_for_workers(2, timeout=120)
    return cluster


@pytest.fixture(scope="package")
def data():
    """Dense enough that its long cycles cannot be counted in the time of a test."""
    graph = nx.gnp_random_graph(60, 0.5, seed=1)
    return gpusub.Graph.from_edges(list(graph.edges), labels=["ab"[v % 2] for v in graph])


@pytest.fixture(scope="package")
def index(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("cluster") / "index"
    data.save(path)
    return path


@pytest.fixture(scope="package")
def local(data):
    return gpusub.Matcher(data, "cpu")
