"""MRP-MC without IO: planned statements go in, and packets are walked through the tables."""

from collections import Counter
from itertools import combinations
from random import Random

import networkx as nx
import pytest

from graftlab.features.mrp.protocol.codec import LabelMapping, LabelRequest, PlaneMapping, Route
from graftlab.features.mrp.protocol.settings import PlaneMetric, Trigger
from tests.features.mrp.world import TWO, World, diamond, plan_of, stream

SHORT, LONG = "ab bd dr", "ac cd dr"


def planes(fast=(), wide=()):
    return {"fast": TWO["fast"] | dict(fast), "wide": TWO["wide"] | dict(wide)}


def events(*verbs):
    return [{"at": f"{n}s", **verb} for n, verb in enumerate(verbs, start=1)]


def said(world, kind):
    return {near + far for near, far, fact in world.log if isinstance(fact, kind)}


def test_the_ingress_parts_one_channel_by_its_filters_and_all_routers_learn_them(tmp_path):
    flows = [stream(address="239.9.9.9", dscp=dscp) for dscp in (46, 0)]
    given = planes({"match": {"dscp": 46}}, {"labels": "stack"})
    world = World(plan_of(tmp_path, diamond(), *flows, planes=given)).settle()
    assert (world.path(0), world.path(1)) == (SHORT, LONG)
    for name in "abcd":
        mapped = {plane: [k.dscp for k in kinds] for (plane, _), kinds in world[name].fecs.items()}
        assert mapped == {1: [46], 2: [None]}
        assert bool(world[name].settings.classes) == (name == "a")
    ((ranged,), (outer, inner)) = world.send(0)[1]["a", "b"][1], world.send(1)[1]["a", "c"][1]
    assert ranged in range(100_000, 110_000)
    assert outer == 110_000 == world.send(1)[1]["c", "d"][1][0]
    assert inner not in range(100_000, 110_001)


def test_a_request_gets_labels_and_the_topology_needs_none(tmp_path):
    for trigger, asks in (("request", True), ("topology", False)):
        given = planes({"trigger": trigger})
        world = World(plan_of(tmp_path, diamond(), stream(plane="fast"), planes=given)).settle()
        assert world.path() == SHORT
        assert bool(said(world, LabelRequest)) == asks
        assert {"ba", "db"} <= said(world, LabelMapping)


def test_no_label_is_given_before_the_first_packet(tmp_path):
    given = planes({"trigger": "packet"})
    world = World(plan_of(tmp_path, diamond(), stream(plane="fast"), planes=given)).settle()
    assert said(world, Route)
    assert not (said(world, LabelRequest) or said(world, PlaneMapping) or world.path())
    ((rule, choice),) = world["a"].ingress.choices.items()
    assert choice.awaits_packet
    world["a"].saw_packet(rule)
    assert world.settle().path() == SHORT


@pytest.mark.parametrize("trigger", ["request", "topology"])
def test_flows_move_to_the_fallback_and_come_back_without_a_gap(tmp_path, trigger):
    given = planes({"fallback": "wide"}, {"trigger": trigger})
    story = events({"plane_down": "fast"}, {"plane_up": "fast"})
    plan = plan_of(
        tmp_path, diamond(), stream(["q", "r"], plane="fast"), planes=given, events=story
    )
    world = World(plan).settle().play(0)
    world["a"].advance()
    assert bool(world.path()) == (trigger == "topology")  # that tree was standing by
    assert world.settle().path() == "ab ac bq cd dr"
    assert {name.plane for each in "abcd" for name in world[each].trees} == {2}
    world.play(1)
    while world.step():
        if {choice.active_tree.plane for choice in world["a"].ingress.choices.values()} == {2}:
            assert world.send()[0] == {"q": 1, "r": 1}
    assert world.path() == "ab bd bq dr"


def test_a_plane_without_a_fallback_drops_and_one_that_comes_later_starts_absent(tmp_path):
    story = events({"plane_up": "fast"}, {"plane_down": "fast"})
    world = World(plan_of(tmp_path, diamond(), stream(plane="fast"), planes=TWO, events=story))
    paths = [world.settle().path(), *(world.play(n).settle().path() for n in range(2))]
    assert paths == ["", SHORT, ""]


def test_a_plane_goes_round_a_failure_only_by_its_own_links(tmp_path):
    given = TWO | {"thin": {"links": [["a", "b", "d"]]}}
    flows = stream(plane="fast"), stream(plane="thin")
    world = World(plan_of(tmp_path, diamond(), *flows, planes=given)).settle()
    for cut, paths in (({4}, (LONG, "")), (set(), (SHORT, SHORT))):
        world.cut = cut
        world.rewire()
        assert (world.settle().path(0), world.path(1)) == paths


def test_a_nested_domain_changes_planes_unseen(tmp_path):
    testbed = diamond(x="router", y="router")
    testbed["links"][0], testbed["links"][2] = ["s", "x"], ["y", "r"]
    testbed["links"] += [["x", "a"], ["d", "y"]]
    inner = planes({"carries": "outer", "fallback": "wide"})
    keys = {"planes": {"outer": {}}, "domains": {"core": {"routers": [*"abcd"], "planes": inner}}}
    story = events({"plane_down": "fast"}, {"plane_down": "wide"})
    world = World(plan_of(tmp_path, testbed, stream(), events=story, **keys)).settle()
    assert world.path() == "ab bd dy xa yr"
    assert world.play(0).settle().path() == "ac cd dy xa yr"
    ((segment,),) = (each.segments for each in world["y"].routes.values())
    x, y = (int(world.network.nodes[name].loopback) for name in "xy")
    assert segment == (1, 2, (x, 1, y))
    for fact in (fact for _, far, fact in world.log if far in "xy"):
        assert all(label < 110_000 for label in getattr(fact, "labels", ()))
        assert [each.plane for each in getattr(fact, "segments", ())] in ([], [1])
    assert world.play(1).settle().path() == ""


def random_case(rng):
    routers = [f"x{n}" for n in range(rng.randint(3, 8))]
    hosts = [f"h{n}" for n in range(rng.randint(2, 4))]
    pairs = [(name, rng.choice(routers[:n])) for n, name in enumerate(routers) if n]
    pairs += rng.choices(list(combinations(routers, 2)), k=rng.randint(1, 6))
    links = [
        {
            "ends": ends,
            "rate": f"{rng.choice([10, 20, 50])}Mbit/s",
            "delay": f"{rng.randint(0, 3)}ms",
        }
        for ends in pairs
    ]
    links += ([host, rng.choice(routers)] for host in ("s", *hosts))
    nodes = dict.fromkeys(routers, "router") | dict.fromkeys(["s", *hosts], "host")

    def plane(**keys):
        return {
            "metric": rng.choice([*PlaneMetric]),
            "labels": rng.choice(["range", "stack"]),
            **keys,
        }

    given = {
        name: plane(trigger=rng.choice([Trigger.REQUEST, Trigger.TOPOLOGY]), fallback=other)
        for name, other in ("pq", "qp")
    }
    # The first routers are a tree of their own, so each of these domains is in one piece.
    sizes = sorted(rng.sample(range(1, len(routers)), rng.choice([0, 0, 1, 2])))
    domains = {f"d{n}": {"routers": routers[:n], "planes": {f"in{n}": plane()}} for n in sizes}
    story = [{rng.choice(["join", "leave"]): rng.choice(hosts)} for _ in range(4)]
    story += [{"plane_down": "p"}, {"plane_up": "p"}]
    story.sort(key=lambda verb: rng.random() if "plane_up" not in verb else 1)
    flows = [stream(hosts, plane=name, family=f) for name, f in (("p", "ipv4"), ("q", "ipv6"))]
    keys = {"planes": given, "events": events(*story, {"plane_down": ["p", "q"]})}
    return {"nodes": nodes, "links": links}, flows, keys | ({"domains": domains} if sizes else {})


def graph_of(world):
    graph = nx.MultiGraph()
    graph.add_nodes_from(world.network.nodes)
    for place, link in enumerate(world.network.links):
        if place not in world.cut:
            graph.add_edge(
                *link.spec.ends, delay=link.spec.delay_ns, rate=link.spec.rate_bps or 1e12
            )
    return graph


def assert_best(world, metric, steps, host):
    """Computes the best costs with networkx, which knows nothing of our ranks."""
    parents = {far: (near, hops[0].link) for (near, far), (hops, _) in steps.items()}
    links, node, graph = [], host, graph_of(world)
    while node in parents:
        node, link = parents[node]
        links.append(world.network.links[link].spec)
    if metric == "bandwidth":
        width = min(each.rate_bps or 1e12 for each in links)
        wider = [edge for *edge, rate in graph.edges(keys=True, data="rate") if rate <= width]
        graph.remove_edges_from(wider)
        assert not nx.has_path(graph, node, host)
    elif metric == "delay":
        assert sum(k.delay_ns for k in links) == nx.shortest_path_length(graph, node, host, "delay")
    else:
        assert len(links) == nx.shortest_path_length(graph, node, host)


@pytest.mark.parametrize("seed", range(12))
def test_nothing_loops_each_member_gets_one_copy_and_no_state_is_left(tmp_path, seed):
    rng = Random(seed)
    testbed, flows, keys = random_case(rng)
    world = World(plan_of(tmp_path, testbed, *flows, **keys), seed).settle()
    story, nested = [event.action for event in world.case.spec.events], "domains" in keys
    firsts = {each.target: each.verb for each in reversed(story)}
    members = {host for host in flows[0]["to"] if firsts.get(host) != "join"}
    for number, each in enumerate(world.case.streams):
        planned = {(copy.hop, copy.labels) for copy in each.copies[1:]}
        taken = {(hops[0], len(labels)) for hops, labels in world.send(number)[1].values()}
        assert taken <= planned
        assert members != {*each.receivers} or taken == planned

    for place, action in enumerate(story[:-2]):
        world.play(place)
        members = members | {action.target} if action.verb == "join" else members - {action.target}
        members &= {*flows[0]["to"]}
        world.cut = set(rng.sample(range(len(testbed["links"])), rng.randint(0, 2)))
        world.cut &= {n for n, link in enumerate(testbed["links"]) if "ends" in link}
        world.rewire()
        if rng.random() < 0.3:
            world.restart(rng.choice(world.mrp.routers))
        while world.step():
            if rng.random() < 0.1:
                assert max(world.send(rng.randrange(2))[0].values(), default=1) == 1
        if nested:  # a domain that a failure has split cannot be crossed twice
            world.cut = set()
            world.rewire()
            world.settle()
        reachable = members & nx.node_connected_component(graph_of(world), "s")
        assert world.send(0)[0] == world.send(1)[0] == Counter(reachable)
        for host in () if nested else reachable:
            assert_best(world, keys["planes"]["q"]["metric"], world.send(1)[1], host)

    world.play(-2).play(-1).settle()
    for name, speaker in world.speakers.items():
        assert not (speaker.trees or speaker.routes or speaker.fecs or len(world.spaces[name]))
        assert not list(speaker.exchange.heard(object))
        assert not world.table(name).labels
