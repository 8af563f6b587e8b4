from hypothesis import given, settings

from inventory import conflict_graph
from inventory.conflicts import near_matrix
from tests.networks import conflict, mesh, near, networks


@settings(max_examples=100)
@given(networks())
def test_the_sparse_graphs_follow_the_definitions(network):
    names, links = [*network.index], network.links
    assert near_matrix(network).toarray().tolist() == [
        [near(network, a, b) for b in names] for a in names
    ]
    assert conflict_graph(network).toarray().tolist() == [
        [one is not other and conflict(network, one, other) for other in links] for one in links
    ]


def test_a_long_chain_conflicts_two_links_each_way():
    graph = conflict_graph(mesh(" ".join(f"{i}-{i + 1}" for i in range(5000))))
    rows, columns = graph.nonzero()
    assert set(abs(rows - columns)) == {1, 2}
    assert graph.nnz == 2 * (4999 + 4998)
