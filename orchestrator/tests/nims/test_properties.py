"""Random networks, joins, leaves and failures. GRAFTLAB_SEEDS=1000 tries more of them."""

import os
from dataclasses import replace
from random import Random

import networkx as nx
import pytest

from graftlab.nims import core
from graftlab.plan.te.demand import repair
from graftlab.spec.model.actions import JoinFlow
from graftlab.spec.model.steering import Objective
from tests.plan.build import MBIT, MS, net, planned, steered

from .world import World

SEEDS = range(int(os.environ.get("GRAFTLAB_SEEDS", "10")))
HELLO = "ip rsvp hello-interval 0.4"


def random_world(seed, hello=False):
    """Hosts are on routers that can graft, so whoever can be reached can be served."""
    rng = Random(seed)
    size = rng.randint(5, 8)
    names = [f"{'x' if n < 4 else rng.choice('xgt')}{n}" for n in range(size)]
    pairs = [(name, rng.choice(names[:at])) for at, name in enumerate(names) if at]
    pairs += [rng.sample(names, 2) for _ in range(rng.randint(1, 4))]
    hosts = [f"h{n}" for n in range(5)]
    pairs += zip(hosts, [*names[:4], rng.choice(names[:4])], strict=True)
    links = [
        (" ".join(pair), {"metric": rng.randint(1, 3), "delay_ns": rng.randint(1, 12) * MS})
        for pair in pairs
    ]
    configs = dict.fromkeys(names, HELLO) if hello else None

    def keys():
        return {"protect": rng.random() < 0.3, "reserve_bps": rng.choice([0, MBIT])}

    def tree_keys():
        return {"max_fanout": rng.choice([None, 2, 3]), "tree": rng.choice([*Objective]), **keys()}

    flows = [
        steered("h0", " ".join(hosts[1:]), **tree_keys()),
        steered(" ".join(rng.sample(hosts, 4)), "", "blast-cast", **tree_keys()),
        steered("h1", "h2", "unicast", **keys()),
    ]
    late = [JoinFlow(rng.choice(flows[n].receivers), f"flow{n + 1}") for n in (0, 1)]
    testbed = net(*links, configs=configs, rate_bps=1000 * MBIT)
    return World(*planned(testbed, *flows, events=late), seed), rng


def is_member(world, stream, host):
    ends = (host, stream.sender) if stream.flow.many_to_many else (host,)
    return all((stream.flow.name, each) not in world.absent for each in ends)


def members(world):
    streams = world.case.streams
    return {(s.id, host) for s in streams for host in s.receivers if is_member(world, s, host)}


def toggle(world, rng):
    flow = rng.choice(world.case.spec.flows[:2])
    host = rng.choice(flow.receivers)
    world.set_member(flow.name, host, (flow.name, host) in world.absent)


def upset(world, rng, silent):
    link, router = rng.randrange(len(world.network.links)), rng.choice([*world.config.adjacencies])
    kind = rng.choice(["link", "link", "restore", "node", "restart", "nims"])
    if kind == "link" and link not in world.cut:
        between_routers = {*world.network.links[link].spec.ends} <= world.config.adjacencies.keys()
        world.fail(link, silent and between_routers and rng.random() < 0.7)
    elif kind == "restore" and world.cut:
        world.restore(rng.choice([*world.cut]))
    elif kind == "node":
        world.revive(world.dead.copy().pop()) if world.dead else world.kill(router)
    elif kind == "restart" and router not in world.dead:
        world.restart(router)
    elif kind == "nims":
        world.stop_nims() if world.nims else world.start_nims()


def check_settled(world, seconds):
    if not world.nims:
        world.start_nims()
    world.run(seconds)
    world.forget_packets()
    world.send()
    world.run(0.5)
    graph = nx.Graph()
    graph.add_nodes_from(world.network.nodes)
    graph.add_edges_from(k.spec.ends for n, k in enumerate(world.network.links) if world.works(n))
    for stream in world.case.streams:
        for host in (*stream.receivers, stream.sender):
            due = (stream.id, host) in members(world) and nx.has_path(graph, stream.sender, host)
            assert world.missed(stream, host) == (not due), (stream.flow.name, stream.sender, host)
    for demand in world.config.managed_lsps.demands:
        check_fan_out(world, demand)


def check_fan_out(world, demand):
    (reconciler,) = (each for each in world.nims._reconcilers if each.demand is demand)
    for lsp in reconciler.lsps:
        if lsp.plan.tail in world.management.reached and not lsp.expires:
            grafts = world.routers[lsp.plan.tail].grafts()
            made = [each.branches for each in grafts if each.name == lsp.graft.name]
            assert sum(made) <= demand.rules.most_copies


def check_teardown(world):
    for flow in world.case.spec.flows:
        for host in flow.receivers:
            world.set_member(flow.name, host, False)
    world.run(5)
    for name, router in world.routers.items():
        assert not [line for line in world.lines(name) if "tunnel" in line or "multicast" in line]
        world.configure(name, ["no ip rsvp hello-interval"])
        assert router.config.tunnels == ()
    world.run(200)  # a PathTear that met a failed link leaves state to time out
    for router in world.routers.values():
        assert not (router.rsvp.lsps.states or len(router.labels) or router.table.labels)
        assert not +router.rsvp.lsps.admission.booked
    assert world.nims.next_deadline() is None


@pytest.mark.parametrize("seed", SEEDS)
def test_each_reachable_member_gets_each_packet_once_and_nothing_is_left(seed):
    silent = seed % 4 == 0
    world, rng = random_world(seed, hello=silent)
    settling_s = 12 if silent else 3
    for _ in range(3):
        for _ in range(5):
            upset(world, rng, silent) if rng.random() < 0.6 else toggle(world, rng)
            world.send(2)  # a loop fails at once
            world.run(rng.choice([0, 0.002, 0.02, 0.3]))
        check_settled(world, settling_s)
    for link in [*world.cut]:
        world.restore(link)
    for router in [*world.dead]:
        world.revive(router)
    check_settled(world, settling_s)
    check_teardown(world)


@pytest.mark.parametrize("seed", SEEDS)
def test_joins_leaves_and_a_new_nims_cost_the_others_nothing(seed):
    world, rng = random_world(seed)
    # With no planned place to go back to, joins split branches and move subtrees.
    world.stop_nims()
    demands = [replace(each, planned=()) for each in world.config.managed_lsps.demands]
    managed_lsps = replace(world.config.managed_lsps, demands=tuple(demands))
    world.config = replace(world.config, managed_lsps=managed_lsps)
    world.start_nims()
    for _ in range(3):
        check_settled(world, 1)
        world.forget_packets()
        steady = members(world)
        world.send(40, gap_s=0.008)
        for _ in range(4):
            toggle(world, rng)
            steady &= members(world)
            world.run(rng.choice([0, 0.005, 0.04]))
            if rng.random() < 0.15:
                world.stop_nims()
                world.start_nims()
        world.run(1)
        assert {world.missed(world.case.streams[stream], host) for stream, host in steady} == {0}


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_tree_can_become_any_other_without_loss(seed, monkeypatch):
    rng = Random(seed)
    links = [(f"x{n} x{(n + 1) % 6}", {"delay_ns": rng.randint(1, 12) * MS}) for n in range(6)]
    testbed = net(*links, *(f"h{n} x{n % 6}" for n in range(8)))
    hosts = " ".join(f"h{n}" for n in range(1, 8))
    flow = steered(hosts, "", "blast-cast") if seed % 4 else steered("h0", hosts)
    world = World(*planned(testbed, flow), seed)

    def any_other(demand, _trees, hosts, topology, bandwidth):
        rules = replace(
            demand.rules,
            max_fanout=3,
            graft_routers=tuple(rng.sample(demand.rules.graft_routers, 4)),
        )
        return repair(replace(demand, rules=rules, planned=()), (), hosts, topology, bandwidth)

    monkeypatch.setattr(core, repair.__name__, any_other)
    world.send(100, gap_s=0.003)
    for _ in range(5):
        world.set_member("flow1", "h1", True)
        world.run(rng.choice([0.01, 0.08]))
    world.run(1)
    assert {world.missed(s, host) for s in world.case.streams for host in s.receivers} == {0}
