import networkx as nx
import pytest

from graftlab.errors import SpecError
from graftlab.spec.authoring.generate import generate


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("chain 1", nx.path_graph(1)),
        ("chain 2", nx.path_graph(2)),
        ("chain 12", nx.path_graph(12)),
        ("ring 3", nx.cycle_graph(3)),
        ("Ring 11", nx.cycle_graph(11)),
        ("grid 3 4", nx.grid_2d_graph(3, 4)),
        ("grid 4x2", nx.grid_2d_graph(4, 2)),
        ("grid 1 5", nx.path_graph(5)),
        ("grid 5 1", nx.path_graph(5)),
        ("tree 3 2", nx.balanced_tree(2, 3)),
        ("tree 2 3", nx.balanced_tree(3, 2)),
        ("tree 4 1", nx.path_graph(5)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_shapes(reload, command, expected):
    kind, *sizes = command.split()
    result = reload(generate(kind, sizes))
    graph = nx.MultiGraph([link.ends for link in result.links])
    graph.add_nodes_from(result.roles)
    assert nx.is_isomorphic(graph, nx.MultiGraph(expected))


def test_hosts_are_attached_by_unshaped_links(reload):
    result = reload(generate("ring", ["3"], hosts=True), rate="1 Gbps", delay="2ms", loss="1%")
    assert [link.ends for link in result.links if not link.shaped] == [
        ("h1", "r1"),
        ("h2", "r2"),
        ("h3", "r3"),
    ]
    assert {(link.rate_bps, link.delay_ns) for link in result.links[:3]} == {(10**9, 2_000_000)}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("rign 4", 'did you mean "ring"'),
        ("ring 2", "use 3 to"),
        ("grid 3", "ROWS COLUMNS"),
        ("chain five", "cannot be read as a number"),
        ("grid 10000 10000", "over the limit"),
        ("tree 10000 10000", "over the limit"),
        ("chain 5001", "over the limit"),
    ],
)
def test_bad_sizes(command, cause):
    kind, *sizes = command.split()
    with pytest.raises(SpecError, match=cause):
        generate(kind, sizes, hosts=True)
