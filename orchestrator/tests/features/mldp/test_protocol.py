"""RFC 6388's procedures, message by message."""

from random import Random

import networkx as nx
import pytest

from graftlab.features.mldp.protocol import codec
from graftlab.features.mldp.protocol.codec import P2mpFec
from graftlab.features.mldp.protocol.speaker import RETRY_S
from graftlab.router.protocols import ldp
from graftlab.router.protocols.ldp import Message, MessageType
from graftlab.router.protocols.ldp.refusals import StatusCode
from tests.features.mldp.network import FEC, MldpNetwork
from tests.ldp.network import lsr_id

SQUARE = "ab bd ac cd"


def square(**keys):
    """d is a leaf, by way of b."""
    net = MldpNetwork(SQUARE, "dba", "ca", **keys).join("d").run()
    net.news()
    return net


def test_mappings_go_up_as_far_as_the_tree_and_acks_come_down():
    net = MldpNetwork("ab bc cd ce", "dcba", "ec")
    assert net.join("d").run().news() == [
        *("dc map", "cb map", "ba map"),
        *("ab ack", "bc ack", "cd ack"),
    ]
    assert net.join("e").run().news() == ["ec map", "ce ack"]
    assert [net.lsp(each).role for each in "abcde"] == ["root", "transit", "branch", "leaf", "leaf"]
    assert net.join("ab").run().news() == []
    assert (net.lsp("b").role, net.served()) == ("bud", "abde")


def test_withdrawals_go_up_as_far_as_a_branch_and_leave_nothing():
    net = MldpNetwork("ab bc bd", "cba", "db").join("cd").run()
    net.news()
    assert net.leave("c").run().news() == ["cb withdraw", "bc release"]
    assert net.served() == "d"
    assert net.leave("d").run().news() == ["db withdraw", "ba withdraw", "bd release", "ab release"]
    assert net.is_empty()


def test_a_label_is_not_reused_before_its_release():
    net = square()
    label = net.lsp("d").active.label
    net.silent.add("b")
    assert label in net.leave("d").run().spaces["d"]
    net.inject("b", "d", codec.release(FEC, label))
    assert label not in net.spaces["d"]


def test_a_peer_without_the_capability_is_sent_no_p2mp_fec_and_may_send_none():
    net = MldpNetwork("ab bc", "cba", plain="b").join("c").run(1)
    assert (net.peers("c"), net.news(), net.lsp("c").is_up) == ("b", [], False)
    net.inject("b", "a", codec.mapping(FEC, 99, wants_ack=False))
    (refusal,) = net.sent(MessageType.Notification, "ab")
    assert (refusal.tlvs[0].code, net.lsp("a")) == (StatusCode.UNKNOWN_FEC, None)


def test_a_mapping_may_have_the_pseudowire_status_that_freertr_adds():
    net, mapping = MldpNetwork("ab"), codec.mapping(FEC, 99, wants_ack=False)
    net.inject("b", "a", Message(mapping.type, (*mapping.tlvs, ldp.OpaqueTlv(0x096A, bytes(4)))))
    assert net.lsp("a").branches == {lsr_id("b"): 99}


def test_a_change_of_capabilities_restarts_the_sessions():
    net = square()
    net.set("b", enabled=False)
    assert (net.run(1).peers("b"), net.served(), net.lsp("b")) == ("ad", "", None)
    net.set("b", enabled=True)
    assert net.run(1).served() == "d"
    (opening,) = net.sent(MessageType.Initialization, "ba")[-1:]
    assert [(each.type, each.u_bit, each.pack()) for each in opening.tlvs[-2:]] == [
        (0x0508, True, b"\x80"),
        (0x050A, True, b"\x80"),
    ]


def test_the_old_path_serves_until_the_new_one_reaches_the_root():
    net = square().lead("dc")
    assert net.served_meanwhile() == {"d"}
    assert net.news() == [
        *("dc map", "ca map", "ac ack", "cd ack"),
        *("db withdraw", "ba withdraw", "bd release", "ab release"),
    ]
    assert (net.lsp("b"), len(net.spaces["b"]), len(net.spaces["d"])) == (None, 0, 1)


@pytest.mark.parametrize("hasty", ["d", "c"])
def test_without_the_capability_the_move_breaks_first(hasty):
    net = square(hasty=hasty).lead("dc")
    assert net.served_meanwhile() == {"d", ""}
    assert [codec.mbb_of(each) for each in net.sent(MessageType.LabelMapping, "dc")] == [None]
    assert net.served() == "d"


def test_a_router_acks_at_once_if_its_own_upstream_cannot():
    assert square(hasty="a").lead("dc").run().news()[:3] == ["dc map", "ca map", "cd ack"]


def test_a_link_of_the_tree_can_turn_round_without_a_break():
    net = MldpNetwork(SQUARE, "cdba").join("cd").run()
    assert net.lead("dca").served_meanwhile() == {"cd"}
    assert [list(net.lsp(each).branches) for each in "cd"] == [[lsr_id("d")], []]


def test_a_mapping_from_the_upstream_router_is_kept_but_not_used():
    net = MldpNetwork("ab bc", "bc", "cb").join("bc").run()
    assert (sorted(net.news()), net.lsp("b").branches) == (["bc map", "cb map"], {})
    assert net.lead("ba").run().served() == "bc"
    assert "cb map" not in net.news()


def test_the_move_is_made_without_an_ack_after_the_timeout():
    net = square()
    net.silent.add("c")
    assert net.lead("dc").run(9.9).lsp("d").active.peer == lsr_id("b")
    assert net.run(0.2).lsp("d").active.peer == lsr_id("c")


def test_the_move_is_made_at_once_if_the_old_session_ends():
    net = square()
    net.silent.add("c")
    net.lead("dc").run().set_link("bd", False)
    assert (net.run().lsp("d").active.peer, net.lsp("d").is_up) == (lsr_id("c"), False)


def test_a_move_is_called_off_if_the_route_returns_and_its_ack_is_ignored():
    net = square()
    net.silent.add("c")
    old, new = net.lsp("d").active, net.lead("dc").run().lsp("d").inactive
    net.news()
    assert net.lead("db").run().news() == ["dc withdraw"]
    net.inject("c", "d", codec.ack(FEC, new.label))
    assert (net.run(11).lsp("d").active, net.served()) == (old, "d")


def test_the_old_upstream_serves_while_the_new_one_has_no_session():
    net = square()
    net.set_link("cd", False)
    assert net.lead("dc").run(20).served() == "d"
    net.set_link("cd", True)
    assert net.served_meanwhile() == {"d"}
    assert net.lsp("d").active.peer == lsr_id("c")


@pytest.mark.parametrize("name", "abd")
def test_a_restarted_router_gets_its_part_of_the_tree_back(name):
    net = square()
    net.restart(name)
    assert net.run(1).served() == "d"
    assert net.leave("d").run().is_empty()


@pytest.mark.parametrize(
    "element", [ldp.WildcardElement(), ldp.TypedWildcardElement(codec.P2MP_ELEMENT, b"\0\1")]
)
def test_a_wildcard_withdraws_all_and_is_released_once(element):
    net = MldpNetwork("ab", "ba").join("b", FEC, P2mpFec.numbered(FEC.root, 8)).run()
    net.silent.add("b")
    net.inject("b", "a", Message(MessageType.LabelWithdraw, (ldp.Fec((element,)),)))
    (release,) = net.sent(MessageType.LabelRelease, "ab")
    assert (release.tlvs, net.mldp["a"].lsps) == ((ldp.Fec((element,)),), {})


def test_a_label_that_the_upstream_router_releases_is_offered_again_later():
    net = square()
    net.inject("b", "d", codec.release(FEC, net.lsp("d").active.label))
    assert (net.run(RETRY_S - 0.01).served(), len(net.spaces["d"])) == ("", 0)
    assert (net.run(0.02).served(), len(net.spaces["d"])) == ("d", 1)


def test_an_lsp_waits_for_a_free_label():
    net = MldpNetwork("ab", "ba", labels=range(16, 17))
    taken = net.spaces["b"].allocate()
    assert net.join("b").run(5).served() == ""
    net.spaces["b"].release(taken)
    assert net.run(RETRY_S).served() == "b"


def test_a_message_concerns_only_its_own_lsp():
    fecs = [P2mpFec.numbered(FEC.root, number) for number in range(100)]
    net = MldpNetwork("ab bc", "cba").join("c", *fecs).run()
    net.mldp["b"].receive(lsr_id("c"), codec.withdraw(FEC, net.lsp("c").active.label), net.now)
    net.mldp["b"].routes_changed()
    assert list(net.mldp["b"].advance(net.now)) == [FEC]


@pytest.mark.parametrize("seed", range(10))
def test_trees_follow_any_routes_and_leave_nothing(seed):
    rng, graph = Random(seed), nx.complete_graph("abcdef")
    net = MldpNetwork(" ".join(map("".join, graph.edges)))
    for _ in range(12):
        for edge in graph.edges:
            graph.edges[edge]["weight"] = rng.random() ** 4
        paths = nx.shortest_path(graph, target="a", weight="weight")
        members = "".join(sorted(rng.sample("abcdef", 3)))
        net.lead(*paths.values()).leave(set("abcdef") - set(members)).join(members)
        for _ in range(rng.randrange(40)):  # the next change may interrupt this one
            net.step(net.now)
    assert net.run().served() == members
    on_tree = {router for member in members for router in paths[member]}
    assert {name for name in "abcdef" if net.lsp(name)} == on_tree
    assert all(net.lsp(each).is_up for each in on_tree)
    assert net.leave(members).run().is_empty()
