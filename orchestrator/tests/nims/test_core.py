import pytest

from graftlab.spec.model.actions import JoinFlow
from tests.plan.build import MBIT, MS, net, planned, steered

from .world import World

RING = ("s x1 t2 t3 x4 r1", "x4 r2", "x1 r3", ("x1 t5 x4", {"metric": 3}))
OWN_TUNNEL = [
    "interface tunnel 900 enable",
    "interface tunnel 900 tunnel mpls address source {}",
    "interface tunnel 900 tunnel mpls address destination {}",
]


def world_of(links, *flows, events=(), **defaults):
    return World(*planned(net(*links, delay_ns=MS, **defaults), *flows, events=events))


def losses(world, act, packets=60):
    """Sends a packet each millisecond, calls `act` among them, and counts each host's losses."""
    world.forget_packets()
    world.send(packets, gap_s=0.001)
    world.run(0.01)
    act()
    world.run(3)
    return {host: world.missed(s, host) for s in world.case.streams for host in s.receivers}


def test_a_join_adds_one_branch_and_a_leave_takes_it_away():
    world = world_of(RING, steered("s", "r1 r2 r3"), events=[JoinFlow("r2")])
    before = world.lines("x4")
    assert not world.edits
    missed = losses(world, lambda: world.set_member("flow1", "r2", True))
    assert missed["r1"] == missed["r3"] == 0 < missed["r2"] < 15
    assert [router for router, _ in world.edits] == ["x4"]
    missed = losses(world, lambda: world.set_member("flow1", "r2", False))
    assert missed["r1"] == missed["r3"] == 0 < missed["r2"]
    assert world.lines("x4") == before


def test_churn_leaves_no_memory_of_the_lsps_that_have_gone():
    world = world_of(RING, steered("s", "r1 r2 r3"), events=[JoinFlow("r2")])

    def remembered():
        return {name: len(mirror.up) for name, mirror in world.nims._mirrors.items()}

    before = remembered()
    for member in (True, False) * 3:
        world.set_member("flow1", "r2", member)
        world.run(3)
    assert remembered() == before


@pytest.mark.parametrize("delivery", ["unicast", "p2mp"])
def test_a_lost_link_is_routed_round_and_the_others_lose_nothing(delivery):
    world = world_of(RING, steered("s", "r1 r2 r3", delivery))
    missed = losses(world, lambda: world.fail(world.link("t2", "t3")))
    assert missed["r3"] == 0 < missed["r1"] == missed["r2"] < 20


@pytest.mark.parametrize("failure", ["link", "node"])
def test_protection_costs_only_the_packets_in_flight_and_is_set_up_again(failure):
    world = world_of([*RING, ("x1 t6 x4", {"metric": 5})], steered("s", "r1 r3", protect=True))
    first = (
        (lambda: world.fail(world.link("t2", "t3")))
        if failure == "link"
        else (lambda: world.kill("t3"))
    )
    for act in (first, lambda: world.kill("t5")):
        missed = losses(world, act)
        assert missed["r3"] == 0 < missed["r1"] <= 2


def test_a_failed_graft_router_is_replaced_even_if_it_was_pinned():
    world = world_of(["s i t e r1", "e r2", "t g1", "t g2"], steered("s", "r1 r2", grafts="g1"))
    assert max(losses(world, lambda: world.kill("g1")).values()) < 30
    assert [each.branches for each in world.routers["g2"].grafts()] == [2]


def test_a_router_that_is_cut_off_is_left_alone_until_it_is_back():
    world = world_of(["s x1 x2 r1", "x2 r2", "x1 r3"], steered("s", "r1 r2 r3"))
    link, before = world.link("x1", "x2"), world.lines("x2")
    losses(world, lambda: world.fail(link))
    world.set_member("flow1", "r2", False)
    world.run(3)
    assert world.lines("x2") == before
    missed = losses(world, lambda: world.restore(link))
    assert (missed["r1"] < 30, missed["r2"], missed["r3"]) == (True, 60, 0)
    assert [each.branches for each in world.routers["x2"].grafts()] == [1]


def test_a_new_nims_changes_nothing_in_a_repaired_tree():
    world = world_of(
        RING, steered("s", "r1 r2 r3", protect=True), steered("s r1 r3", "", "blast-cast")
    )
    losses(world, lambda: world.fail(world.link("t2", "t3")))
    world.stop_nims()
    world.edits.clear()
    assert set(losses(world, world.start_nims).values()) == {0}
    assert not world.edits


def test_a_restarted_agent_is_given_what_has_changed_since_the_plan():
    world = world_of(RING, steered("s", "r1 r2"), events=[JoinFlow("r2")])
    world.set_member("flow1", "r2", True)
    world.set_member("flow1", "r1", False)
    world.run(1)
    world.restart("x4")
    world.run(0.1)
    assert losses(world, lambda: None) == {"r1": 60, "r2": 0}


def test_a_users_own_lines_outlast_every_change():
    world = world_of(RING, steered("s", "r1 r2 r3"))
    ends = (world.network.nodes[name].loopback for name in ("x4", "t3"))
    own = "\n".join(OWN_TUNNEL).format(*ends).splitlines()
    own.append("mpls multicast tree1 outgoing-lsp interface tunnel 900")
    world.configure("x4", own)
    world.set_member("flow1", "r2", False)
    world.fail(world.link("t2", "t3"))
    world.run(1)
    world.stop_nims()
    world.start_nims()
    world.set_member("flow1", "r2", True)
    world.run(3)
    assert set(own) <= set(world.lines("x4"))
    assert [each.branches for each in world.routers["x4"].grafts()] == [3]


def test_a_join_without_bandwidth_is_refused_until_some_is_free():
    asked = steered("s", "r1 r2", reserve_bps=6 * MBIT)
    world = world_of(["s x e r1", "e r2"], asked, events=[JoinFlow("r2")], rate_bps=10 * MBIT)
    assert any("will be refused" in each.message for each in world.case.warnings)
    assert losses(world, lambda: world.set_member("flow1", "r2", True)) == {"r1": 0, "r2": 60}
    assert world.nims.journal[-1][1:] == ("unserved", "flow1", "r2")
    losses(world, lambda: world.set_member("flow1", "r1", False))
    assert losses(world, lambda: None) == {"r1": 60, "r2": 0}


def test_each_lsp_of_a_router_gets_an_id_of_its_own():
    world = world_of(RING, steered("s", "r1 r2 r3"), events=[JoinFlow("r2")])
    mirror = world.nims._mirrors["x1"]
    planned_tunnels = [each for key, each in mirror.wanted.items() if isinstance(key, int)]
    end = planned_tunnels[0].destination
    tunnels = [*planned_tunnels, mirror.new_tunnel(end, ()), mirror.new_tunnel(end, ())]
    drawn = [each.lsp_id for each in tunnels[-2:]]
    drawn += [mirror.resignal(each, ()).lsp_id for each in tunnels]
    assert len({*drawn} - {each.lsp_id for each in planned_tunnels}) == len(drawn)
