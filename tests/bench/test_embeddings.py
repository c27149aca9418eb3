from itertools import product

import numpy as np

from bench.embeddings import EmbeddingCheck
from bench.workload import PlainGraph


def test_a_row_passes_exactly_if_it_is_an_embedding(data, answered):
    check = EmbeddingCheck(data)
    for query, embeddings in answered[:2]:
        assert embeddings
        for image in product(range(-1, 10), repeat=3):
            assert check(query, np.array([embeddings[0], image])) == (image in embeddings[1:])


def test_whole_listings_pass_and_so_do_empty_ones(data, answered):
    for query, embeddings in answered:
        assert EmbeddingCheck(data)(query, np.array(embeddings).reshape(-1, len(query.labels)))


def test_edge_labels_must_be_kept():
    data = PlainGraph(np.zeros(3, int), np.array([(0, 1), (1, 2)]), np.array([4, 5]))
    query = PlainGraph(np.zeros(2, int), np.array([(0, 1)]), np.array([5]))
    assert [EmbeddingCheck(data)(query, np.array([image])) for image in [(2, 1), (0, 1)]] == [True, False]
