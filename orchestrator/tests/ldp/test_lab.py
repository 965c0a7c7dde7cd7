"""LDP in real labs: alone, inside RSVP-TE, and beside FRR's ldpd and bgpd."""

import json

import pytest

from graftlab.errors import SpecError
from graftlab.plan.frr import LABELS
from tests.support import chain, eventually, flow, lab_of, run, run_spec, tshark

pytestmark = pytest.mark.lab

PROBE = "udp && !ldp && !icmp && !icmpv6"


def frames(capture):
    """The label stacks of the data by IP version, and the types of LDP message by sender."""
    fields = ("mpls.label", "ipv6.version", "ldp.hdr.ldpid.lsr", "ldp.msg.type", "_ws.malformed")
    stacks, said = {}, {}
    for labels, ipv6, lsr, kinds, malformed in tshark(capture, f"ldp || ({PROBE})", *fields):
        assert not malformed
        if lsr:
            said.setdefault(lsr.split(",")[0], set()).update(int(k, 16) for k in kinds.split(","))
        else:
            stack = tuple(int(each) for each in labels.split(",") if each)
            stacks.setdefault(6 if ipv6 else 4, set()).add(stack)
    return stacks, said


def vtysh(lab, router, command):
    done = lab.nodes.run(router, ["vtysh", "-c", command])
    return json.loads(done.stdout or "{}")


def show(lab, router, topic):
    with lab.agents.connect(router) as client:
        return client.show(topic)


def test_label_stacks_puts_ldps_label_under_rsvps(tmp_path):
    folder = run_spec("label-stacks", tmp_path / "out", "--duration", "100ms", "--capture")
    for case, version in (("ipv4", 4), ("ipv6", 6)):
        row = folder.row(case=case)
        assert row["received"] == row["sent"] == 84
        captures = folder.path / "captures" / case
        (first, said), (last, _) = (
            frames(captures / f"{link}.pcap") for link in ("head--core-1", "core-2--tail")
        )
        ((outer, inner),), ((swapped, kept),) = first[version], last[version]
        assert outer != swapped
        assert inner == kept
        assert said.keys() == {"10.0.0.2", "10.0.0.5"}  # head and tail; the core is silent
        given = tshark(captures / "head--core-1.pcap", "rsvp.resv", "rsvp.label.label")
        assert {label.split(",")[0] for (label,) in given} == {str(outer)}


def alternating(routing):
    testbed = chain("ingress", "transit", "transit", "transit", "egress") | {"routing": routing}
    for name in "bd":
        testbed["nodes"][name] = {"role": "transit", "ldp": "frr"}
    return testbed


def test_a_flow_crosses_our_ldp_and_ldpd_by_turns(tmp_path):
    flows = [flow("ldp"), flow("ldp", family="ipv6")]
    folder = run(tmp_path, alternating("static"), {"only": {"flows": flows}}, "--capture")
    assert [row["loss_pct"] for row in folder.rows("receivers")] == [0, 0]
    for link, by_ldpd in (("a--b", True), ("b--c", False), ("c--d", True), ("d--e", False)):
        stacks, said = frames(folder.path / "captures" / "only" / f"{link}.pcap")
        ((label,),), ((label6,),) = stacks[4], stacks[6]
        assert label != label6
        assert not by_ldpd or (label in LABELS and label6 in LABELS)
        assert [kinds >= {0x100, 0x200, 0x201, 0x300, 0x400} for kinds in said.values()] == [1, 1]


def test_labels_are_withdrawn_both_ways_between_our_ldp_and_ldpd(tmp_path):
    testbed = chain("router", "router", "router")
    testbed["nodes"]["b"] = {"role": "router", "ldp": "frr"}
    with lab_of(tmp_path, testbed, flow("ldp")) as lab:
        fec = str(lab.network.nodes["r"].interfaces[0].addresses[0].network)

        def of(router):
            rows = (row for row in show(lab, router, "ldp-bindings") if row["fec"] == fec)
            return {row["neighbour"]: (row["local_label"], row["remote_label"]) for row in rows}

        own, given = of("b")["10.0.0.3"]
        assert of("a")["10.0.0.2"][1] == own
        assert of("c")["10.0.0.2"] == (given, own)

        def in_force():
            return [row["out_labels"] for row in show(lab, "b", "labels") if row["label"] == own]

        assert in_force() == [[given]]
        lab.nodes.run("c", ["ip", "route", "delete", fec]).check_returncode()
        eventually(lambda: in_force() == [[]])
        with lab.agents.connect("a") as client:
            client.subscribe()
            lab.nodes.run("b", ["ip", "route", "delete", fec]).check_returncode()
            assert client.next_event()["event"] == "ldp-lsp-down"
        eventually(lambda: in_force() == [])
        ours = {name: each.services["ldp"] for name, each in lab.agents.status().items()}
        assert ours["a"].received["LabelWithdraw"] == ours["a"].sent["LabelRelease"] == 1
        assert ours["c"].sent["LabelWithdraw"] == ours["c"].received["LabelRelease"] == 1
        assert ours["a"].malformed == ours["c"].malformed == 0


def bgp(own, peer):
    return f"""
router bgp 6500{own}
 bgp router-id 10.0.0.{own}
 no bgp ebgp-requires-policy
 no bgp network import-check
 no bgp default ipv4-unicast
 neighbor 10.9.0.{peer} remote-as external
 neighbor 10.9.0.{peer} timers connect 1
 address-family ipv4 unicast
  network 198.51.100.{own}/32
 exit-address-family
 address-family ipv4 labeled-unicast
  neighbor 10.9.0.{peer} activate
 exit-address-family
"""


def test_five_protocols_share_a_label_space(tmp_path):
    static = {"text": "mpls static in-label 16 lookup\nmpls static in-label 17 lookup"}
    testbed = chain("router", "router", "router", "router")
    testbed["links"][2] = {"ends": ["b", "c"], "subnet": "10.9.0.0/30"}
    testbed["nodes"] |= {
        "b": {"role": "router", "config": static, "frr": {"text": bgp(1, 2)}},
        "c": {"role": "router", "config": static, "frr": {"text": bgp(2, 1)}, "ldp": "frr"},
    }
    with lab_of(tmp_path, testbed, {"flows": [flow("ldp"), flow("unicast")]}) as lab:
        for router, learnt in (("b", "198.51.100.2/32"), ("c", "198.51.100.1/32")):

            def of_bgp(router=router, learnt=learnt):
                ledger = vtysh(lab, router, "show bgp labelpool ledger json")
                return [each["label"] for each in ledger if each["prefix"] == learnt]

            (bgps,), lsps = eventually(of_bgp), show(lab, router, "lsps")
            rsvps, ldps = (
                {row["in_label"] for row in lsps if row["protocol"] == name} - {None}
                for name in ("rsvp", "ldp")
            )
            assert len(rsvps) == 1
            assert len(ldps) > 2
            assert len({16, 17, bgps, *rsvps, *ldps}) == 4 + len(ldps)
            frrs = {bgps, *(ldps if router == "c" else ())}
            assert {each for each in (bgps, *rsvps, *ldps) if each in LABELS} == frrs
            with lab.agents.connect(router) as client, pytest.raises(SpecError, match="for frr"):
                client.configure(f"mpls static in-label {bgps} drop")


def test_a_line_that_frr_refuses_is_the_users_error(tmp_path):
    (tmp_path / "a.conf").write_text("router bgp 1\n nieghbor 10.0.0.9 remote-as 2\n")
    testbed = chain({"role": "router", "frr": "a.conf"})
    with (
        pytest.raises(SpecError, match=r"a\.conf:2: .*nieghbor"),
        lab_of(tmp_path, testbed, flow("ip")),
    ):
        pass


def test_modes_nulls_and_other_deliveries_beside_ldp(tmp_path):
    modes = {"distribution": "on-demand", "control": "ordered", "retention": "conservative"}
    flows = [flow("ldp"), flow("ldp", family="ipv6")]
    cases = {
        "pop": {"ldp": modes | {"egress_label": "implicit-null"}, "flows": [*flows, flow("ip")]},
        "null": {"ldp": {"egress_label": "explicit-null", "transport": "ipv4"}, "flows": flows},
    }
    folder = run(tmp_path, chain("ingress", "transit", "egress"), cases, "--capture")
    assert {row["loss_pct"] for row in folder.rows("receivers")} == {0}
    captures = folder.path / "captures"
    stacks, said = frames(captures / "pop" / "a--b.pcap")
    assert (sorted(map(len, stacks[4])), [*map(len, stacks[6])]) == ([0, 1], [1])
    assert 0x401 in said["10.0.0.1"]
    assert frames(captures / "pop" / "b--c.pcap")[0] == {4: {()}, 6: {()}}
    assert frames(captures / "null" / "b--c.pcap")[0] == {4: {(0,)}, 6: {(2,)}}


@pytest.mark.slow
def test_lsps_of_both_families_follow_ospf(tmp_path):
    testbed = chain("router", "router", "router") | {"routing": "ospf"}
    testbed["links"].append({"ends": ["a", "c"], "metric": 5})
    flows = [flow("ldp"), flow("ldp", family="ipv6")]
    cuttable = {"flows": flows, "events": [{"at": "50%", "link_down": ["b", "c"]}]}
    with lab_of(tmp_path, testbed, cuttable) as lab:

        def ways():
            return [(row["interface"], len(row["out_labels"])) for row in show(lab, "a", "fecs")]

        assert ways() == [("eth1", 1)] * 2
        for change, port in ((lab.links.cut, "eth2"), (lab.links.mend, "eth1")):
            change(2)
            eventually(lambda port=port: ways() == [(port, 1)] * 2)
        eventually(lambda: all(row["up"] for row in show(lab, "b", "lsps")))
