"""Planning `delivery: rfc4875`, and keeping its leaves right. Names in x have the role router."""

from dataclasses import replace

import pytest

from graftlab.features.rfc4875.lab.head_ends import HeadEnds
from graftlab.lab.nodes.roles import agent_config
from graftlab.router.config.language import RunningConfig, build_partial
from graftlab.spec.model.actions import JoinFlow
from tests.plan.build import MBIT, flow, net, path_to, planned, problems, steered

RING = ("s x1 x2 x3 r1", "x3 r2", "x2 r3", "x1 r4", ("x1 x4 x3", {"metric": 2}))
TREE = flow("s", "r1 r2 r3 r4", "rfc4875")


def test_each_link_has_one_copy_and_each_receiver_a_leaf():
    network, case = planned(net(*RING, rate_bps=100 * MBIT), TREE)
    [stream], [tunnel] = case.streams, case.setups["x1"].config.tunnels
    assert [path_to(network, stream, each) for each in TREE.receivers] == [
        "s x1=x2=x3 r1",
        "s x1=x2=x3 r2",
        "s x1=x2 r3",
        "s x1 r4",
    ]
    assert len({copy.hop for copy in stream.copies}) == len(stream.copies) == 7
    assert [len(leaf.explicit_route) for leaf in tunnel.leaves] == [2, 2, 1, 0]
    assert len(case.setups["x3"].config.bindings) == 2 and case.prediction.loss_pct == 0


@pytest.mark.parametrize(
    ("chain", "blockers"),
    [
        ("s x1 t x2 r", ["t"]),
        ("s x1 g e r", ["e", "g"]),
        ("s i t x r", ["i", "t"]),
        ("s t x r", ["t"]),
    ],
)
def test_each_router_that_blocks_the_tree_is_named(chain, blockers):
    found = problems(net(chain), flow("s", "r", "rfc4875"))
    assert [each.split('"')[1] for each in found] == blockers
    assert all("does not speak RFC 4875; give it the role router" in each for each in found)


def test_a_longer_path_round_an_old_router_is_taken_with_a_warning():
    network, case = planned(net("s x1 t x2 r", "x1 x3 x4 x2"), flow("s", "r", "rfc4875"))
    assert path_to(network, case.streams[0], "r") == "s x1=x3=x4=x2 r"
    assert '"t" blocks the way to "r"' in case.warnings[0].message


def test_a_users_own_tree_needs_the_role_too():
    lines = ("address source 10.0.0.1", "p2mp", "leaf 10.0.0.3")
    own = "".join(f"interface tunnel 1 tunnel mpls {line}\n" for line in lines)
    [problem] = problems(net("s x1 t x2 r", configs={"x1": own}), flow("s", "r", "ip"))
    assert problem.startswith('x1.conf:1: tunnel 1 crosses "t"')


def test_reservations_go_where_there_is_room():
    testbed = net(*RING, rate_bps=100 * MBIT)
    big = steered("s", "r1 r2", "rfc4875", reserve_bps=60 * MBIT)
    network, case = planned(testbed, big, big)
    assert [path_to(network, each, "r1") for each in case.streams] == [
        "s x1=x2=x3 r1",
        "s x1=x4=x3 r1",
    ]
    assert "bandwidth left" in problems(testbed, big, big, big)[0]


def test_a_router_has_only_so_many_branches():
    hosts = [f"r{n}" for n in range(129)]
    testbed = net("s x", *(f"x {each}" for each in hosts))
    assert '129 branches at "x"' in problems(testbed, flow("s", " ".join(hosts), "rfc4875"))[0]


def test_the_head_end_follows_members_failures_and_its_own_restart():
    network, case = planned(net(*RING), TREE, events=[JoinFlow("r2")])
    heads = HeadEnds(network, case.features["rfc4875"])
    planned_lines = agent_config(network.nodes["x1"], case.setups["x1"]).splitlines()
    running = RunningConfig().edited(planned_lines)

    def tree():
        """Returns the LSP ID, and the routers after the root on the path to each leaf."""
        nonlocal running
        for root, lines in heads.take_edits():
            assert root == "x1"
            running = running.edited(lines)
        [tunnel] = build_partial(running.statements)[0].tunnels
        paths = (" ".join(map(network.owner, leaf.explicit_route)) for leaf in tunnel.leaves)
        return tunnel.lsp_id, sorted(paths)

    assert tree() == (1, ["", "x2", "x2 x3"])
    heads.set_member("flow1", "r2", member=True)
    heads.set_member("flow1", "r4", member=False)
    assert tree() == (1, ["x2", "x2 x3", "x2 x3"])
    heads.receive("x2", {"event": "link-down", "interface": "eth1"})
    assert tree() == (2, ["x2", "x4 x3", "x4 x3"])
    heads.receive("x1", {"event": "link-down", "interface": "eth1"})
    assert tree() == (2, ["x4 x3", "x4 x3"])
    running = RunningConfig().edited(planned_lines)
    heads.restart("x1")
    assert tree() == (3, ["x4 x3", "x4 x3"])
    for router in ("x1", "x2"):
        heads.receive(router, {"event": "link-up", "interface": "eth1"})
    assert tree() == (4, ["x2", "x2 x3", "x2 x3"])


def test_trees_that_are_signalled_again_get_lsp_ids_that_their_root_does_not_use():
    network, case = planned(net(*RING), TREE, replace(TREE, name="other"))
    own = replace(case.setups["x1"].config.tunnels[0], lsp_id=3)
    heads = HeadEnds(network, case.features["rfc4875"], lambda root: [own])
    heads.receive("x2", {"event": "link-down", "interface": "eth1"})
    lines = [line for _, edit in heads.take_edits() for line in edit if "lsp-id" in line]
    assert [line.split()[-1] for line in lines] == ["2", "4"]
