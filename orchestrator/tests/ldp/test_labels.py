"""Label distribution in each mode, on a fake clock."""

from ipaddress import ip_network
from itertools import product

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graftlab.router.protocols import ldp
from graftlab.router.protocols.ldp import MessageType as Type
from graftlab.router.protocols.ldp.refusals import StatusCode
from graftlab.router.protocols.ldp.state import EgressLabel
from tests.ldp.network import FEC, FEC6, Network, lsr_id

SQUARE = "ab bd ac cd"
NAMES = ("on_demand", "ordered", "conservative", "loop_detection")
MODES = [dict(zip(NAMES, each, strict=True)) for each in product((False, True), repeat=4)]


def givers(net, name):
    return {n for n in net.speakers if lsr_id(n) in net[name].lsps.states[FEC].received}


@pytest.mark.parametrize("modes", MODES, ids=lambda m: "-".join(filter(m.get, m)) or "plain")
def test_every_mode_builds_moves_and_removes_an_lsp(modes):
    net = Network(SQUARE, **modes)
    net.route("abd")
    net.route("cd")
    assert net.run().lsp("a") == "abd"
    keeps_spares = not (modes["on_demand"] or modes["conservative"])
    assert givers(net, "a") == ({"b", "c"} if keeps_spares else {"b"})
    net.log.clear()
    net.route("acd")
    assert net.run().lsp("a") == "acd"
    assert ("ac" in net.sent(Type.LabelRequest)) == (not keeps_spares)
    assert ("ab" in net.sent(Type.LabelRelease)) == modes["conservative"]
    net.unroute("abcd")
    net.run(10)
    assert [len(each) for each in net.spaces.values()] == [0] * 4
    assert not any(each.malformed for each in net.speakers.values())


@pytest.mark.parametrize("on_demand", (False, True))
@pytest.mark.parametrize("ordered", (False, True))
def test_only_ordered_control_waits_for_the_egress_and_follows_its_withdrawal(ordered, on_demand):
    net = Network("ab bc cd", ordered=ordered, on_demand=on_demand)
    net.route("abcd", ends=False)
    assert net.run().lsp("a") == ("a" if ordered else "abc")
    net.route("d")
    assert net.run(0.1).lsp("a") == "abcd"
    net.unroute("d")
    assert net.run().lsp("a") == ("a" if ordered else "abc")
    assert ("ba" in net.sent(Type.LabelWithdraw)) == ordered


def test_on_demand_needs_both_ends_to_want_it():
    net = Network("ab bc", on_demand=True)
    net.configure("c", on_demand=False)
    net.route("abc")
    assert net.run().lsp("a") == "abc"
    (request,), (answer,) = net.sent(Type.LabelRequest, "ab"), net.sent(Type.LabelMapping, "ba")
    assert ldp.RequestId(request.id) in answer.tlvs
    assert net.sent(Type.LabelRequest) == ["ab"]
    assert "ab" not in net.sent(Type.LabelMapping)


def test_a_request_to_a_former_next_hop_is_aborted():
    net = Network(SQUARE, on_demand=True, ordered=True, conservative=True)
    net.route("abd", ends=False)
    net.run().route("ac")
    assert net.run().lsp("a") == "ac"
    (request,), (notice,) = net.sent(Type.LabelRequest, "ab"), net.sent(Type.Notification, "ba")
    assert notice.tlvs[0].code == StatusCode.LABEL_REQUEST_ABORTED
    assert notice.tlvs[1] == ldp.RequestId(request.id)
    assert not net["b"].lsps.states[FEC].pending


@pytest.mark.parametrize("detecting", (False, True))
def test_loop_detection_breaks_a_looping_lsp(detecting):
    net = Network("ab bc ac cd", loop_detection=detecting)
    net.route("abca", ends=False)
    assert (net.run(3).lsp("a") == "abcab") == (not detecting)
    net.route("cd")
    assert net.run(6).lsp("a") == "abcd"
    if detecting:
        attributes = net["a"].lsps.states[FEC].downstream.attributes
        assert (attributes.hop_count, attributes.path_vector) == (3, tuple(map(lsr_id, "bcd")))


def test_a_request_from_the_next_hop_is_a_loop():
    net = Network("ab", on_demand=True)
    net.route("aba", ends=False)
    assert net.run().lsp("a") == "a"
    assert net.sent(Type.Notification, "ba")[0].tlvs[0].code == StatusCode.LOOP_DETECTED


def test_the_egress_label_can_change_under_a_session():
    net = Network("ab", dual_stack="ab")
    for fec in (FEC, FEC6):
        net.route("ab", fec)
    net.run()
    for choice, labels in (("explicit-null", [0, 2]), ("implicit-null", [None, None])):
        net.configure("b", egress_label=EgressLabel(choice))
        assert [net.run().binding("a", fec).out_label for fec in (FEC, FEC6)] == labels
        assert (net.lsp("a"), len(net.spaces["b"])) == ("ab", 0)
    assert len(net.sent(Type.Initialization)) == 2


def test_a_withdrawn_label_is_not_free_until_it_is_released():
    net = Network("ab")
    net.route("ab")
    net.run().silent.add("a")
    net.unroute("b")
    assert len(net.run(1).spaces["b"]) == 1
    net.inject("a", "b", ldp.Message(Type.LabelRelease, (ldp.Fec((ldp.WildcardElement(),)),)))
    assert len(net.spaces["b"]) == 0


def test_typed_wildcards_take_one_family():
    net = Network("ab", dual_stack="ab")
    for fec in (FEC, FEC6):
        net.route("ab", fec)
    all_ipv6 = (ldp.Fec((ldp.TypedWildcardElement(2, b"\0\2"),)),)
    net.run().inject("b", "a", ldp.Message(Type.LabelWithdraw, all_ipv6))
    assert (net.lsp("a"), net.lsp("a", FEC6)) == ("ab", "a")
    assert net.sent(Type.LabelRelease, "ab")[0].tlvs == all_ipv6
    net.inject("a", "b", ldp.Message(Type.LabelRequest, all_ipv6))
    assert net.lsp("a", FEC6) == "ab"


def test_a_withdrawn_address_is_no_next_hop():
    net = Network("ab")
    net.route("ab")
    addresses = (ldp.AddressList(1, (lsr_id("b"),)),)
    net.run().inject("b", "a", ldp.Message(Type.AddressWithdraw, addresses))
    assert net.lsp("a") == "a"


def test_an_unknown_tlv_with_the_f_bit_travels_upstream():
    net = Network("ab bc")
    net.route("abc")
    kept, dropped = (ldp.OpaqueTlv(0x777, b"x", u_bit=True, f_bit=each) for each in (True, False))
    (mapping,) = net.run().sent(Type.LabelMapping, "cb")
    net.inject("c", "b", ldp.Message(mapping.type, (*mapping.tlvs, kept, dropped)))
    assert net.sent(Type.LabelMapping, "ba")[-1].tlvs[2:] == (kept,)


def test_a_full_label_space_is_announced_and_so_is_its_relief():
    net = Network("ab", labels=range(16, 17), on_demand=True)
    taken = net.spaces["b"].allocate()
    net.route("ab")
    assert net.run(20).lsp("a") == "a"
    net.spaces["b"].release(taken)
    assert net.run(5).lsp("a") == "ab"
    assert [each.tlvs[0].code for each in net.sent(Type.Notification, "ba")] == [
        StatusCode.NO_LABEL_RESOURCES,
        StatusCode.LABEL_RESOURCES_AVAILABLE,
    ]
    assert len(net.sent(Type.LabelRequest)) == 2


def test_many_mappings_are_spread_over_pdus():
    net, fecs = Network("ab"), list(ip_network("10.8.0.0/16").subnets(new_prefix=25))
    net["b"].lsps.set_routes(dict.fromkeys(fecs))
    assert list(net.run()["a"].lsps.states) == fecs
    assert 4000 < max(len(pdu) for _, pdu in net.wire) <= 4096


@settings(max_examples=12)
@given(st.randoms(use_true_random=True))
def test_lsps_match_the_routes_after_any_changes_in_any_mix_of_modes(rng):
    links = ["ab", "bc", "cd", "de", "ae", "ac", "bd"]
    net, detecting = Network(" ".join(links)), rng.random() < 0.5
    for name in net.speakers:
        net.configure(name, **rng.choice(MODES) | {"loop_detection": detecting})
    for _ in range(5):
        link = rng.choice(links)
        net.set_link(link, up=link not in net.links)
        if rng.random() < 0.3:
            net.restart(rng.choice("abcde"))
        graph = nx.Graph(map(tuple, sorted(net.links)))
        graph.add_node(egress := rng.choice("ae"))
        paths = {n: "".join(p[::-1]) for n, p in nx.shortest_path(graph, egress).items()}
        for name in rng.sample("abcde", 5):  # one by one, so there are loops on the way
            if name in paths:
                net.route(paths[name][:2], ends=name == egress)
            elif net.routes[name]:
                net.unroute(name)
            net.run()
        net.run(6)
        assert {name: net.lsp(name) for name in paths} == paths
        assert {name for name, space in net.spaces.items() if len(space)} == paths.keys()
