"""LDP in real labs: alone, inside RSVP-TE, and beside FRR's ldpd and bgpd."""

import json
import subprocess
from dataclasses import dataclass, field

import pytest

from graftlab.errors import SpecError
from graftlab.plan.finish.frr_labels import LABELS
from graftlab.router.protocols.ldp import MessageType
from tests.support import chain, eventually, flow, lab_of, run, run_spec, tshark

pytestmark = pytest.mark.lab

WANTED = "ldp || rsvp.resv || _ws.malformed || (udp && !icmp && !icmpv6)"
OPENING = {0x100, 0x200, 0x201, 0x300, 0x400}  # Hello, Init, KeepAlive, Address and Mapping


@dataclass
class Seen:
    stacks: dict = field(default_factory=dict)  # of the data, by IP version
    said: dict = field(default_factory=dict)  # the types of LDP message, by LSR ID
    reserved: set = field(default_factory=set)  # the labels of RSVP's Resv messages


def seen_on(folder, *links):
    """Each link is like "CASE/A--B". They are read together, as tshark is slow to start."""
    merged, captures = folder.path / "all.pcapng", folder.path / "captures"
    files = [captures / f"{each}.pcap" for each in links]
    subprocess.run(["mergecap", "-a", "-I", "none", "-w", merged, *files], check=True)
    fields = ["frame.interface_id", "mpls.label", "ipv6.version", "ldp.hdr.ldpid.lsr"]
    fields += ["ldp.msg.type", "rsvp.label.label", "_ws.malformed"]
    found = [Seen() for _ in links]
    for place, labels, ipv6, lsr, kinds, resv, malformed in tshark(merged, WANTED, *fields):
        assert not malformed
        seen = found[int(place)]
        if lsr:
            types = seen.said.setdefault(lsr.split(",")[0], set())
            types.update(int(each, 16) for each in kinds.split(","))
        elif resv:
            seen.reserved.add(int(resv.split(",")[0]))
        else:
            stack = tuple(int(each) for each in labels.split(",") if each)
            seen.stacks.setdefault(6 if ipv6 else 4, set()).add(stack)
    return found


def vtysh(lab, router, command):
    done = lab.nodes.run(router, ["vtysh", "-c", command])
    return json.loads(done.stdout or "{}")


def show(lab, router, topic):
    with lab.agents.connect(router) as client:
        return client.show(topic)


def test_label_stacks_puts_ldps_label_under_rsvps(tmp_path, clock):
    options = "--duration", "100ms", "--capture", "--clock", clock
    folder = run_spec("label-stacks", tmp_path / "out", *options)
    assert [(row["sent"], row["received"]) for row in folder.rows("summary")] == [(84, 84)] * 2
    links = ("ingress--head", "head--core-1", "core-2--tail", "tail--egress")
    seen = seen_on(folder, *(f"ipv{version}/{link}" for version in (4, 6) for link in links))
    for version, (before, first, last, after) in ((4, seen[:4]), (6, seen[4:])):
        assert [len(stack) for each in (before, after) for stack in each.stacks[version]] == [1, 1]
        ((outer, inner),), ((swapped, kept),) = first.stacks[version], last.stacks[version]
        assert (first.reserved, last.reserved) == ({outer}, {swapped})
        assert inner == kept
        assert first.said.keys() == {"10.0.0.2", "10.0.0.5"}  # head and tail; the core is silent


def test_a_flow_crosses_our_ldp_and_ldpd_by_turns(tmp_path):
    ldpd = {"role": "transit", "ldp": "frr"}
    testbed = chain("ingress", ldpd, "transit", ldpd, "egress")
    flows = [flow("ldp"), flow("ldp", family="ipv6")]
    folder = run(tmp_path, testbed, {"only": {"flows": flows}}, "--capture")
    assert [row["loss_pct"] for row in folder.rows("receivers")] == [0, 0]
    seen = seen_on(folder, "only/a--b", "only/b--c", "only/c--d", "only/d--e")
    for link, by_ldpd in zip(seen, (True, False, True, False), strict=True):
        ((label,),), ((label6,),) = link.stacks[4], link.stacks[6]
        assert label != label6
        assert not by_ldpd or (label in LABELS and label6 in LABELS)
        assert [kinds & OPENING for kinds in link.said.values()] == [OPENING, OPENING]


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
        assert eventually(lambda: of("c").get("10.0.0.2")) == (given, own)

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


def test_ldp_can_be_written_by_hand_and_switched_off(tmp_path):
    ingress = {"role": "ingress", "config": {"text": "mpls ldp enable\nmpls ldp impose 0.0.0.0/0"}}
    other = {"role": "transit", "config": {"text": "mpls ldp enable"}}
    with lab_of(tmp_path, chain(ingress, other, other), flow("ip")) as lab:

        def labelled():
            return {row["fec"] for row in show(lab, "a", "fecs") if row["out_labels"]}

        beyond = {"10.0.0.2/32", "10.0.0.3/32", "10.1.0.8/30", "10.1.0.12/30"}
        eventually(lambda: labelled() == beyond)
        with lab.agents.connect("b") as client:
            assert [row["state"] for row in client.show("ldp-neighbours")] == ["operational"] * 2
            client.configure("no mpls ldp")
            eventually(lambda: not labelled())
            assert client.show("labels") == []
            client.configure("mpls ldp enable")
        eventually(lambda: labelled() == beyond)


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
                labels = (each["label"] for each in ledger if each["prefix"] == learnt)
                return [each for each in labels if each < 1 << 20]  # or zebra has yet to answer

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


def test_modes_nulls_and_other_deliveries_beside_ldp(tmp_path, clock):
    modes = {"distribution": "on-demand", "control": "ordered", "retention": "conservative"}
    flows = [flow("ldp"), flow("ldp", family="ipv6")]
    cases = {
        "pop": {"ldp": modes | {"egress_label": "implicit-null"}, "flows": [*flows, flow("ip")]},
        "null": {"ldp": {"egress_label": "explicit-null", "transport": "ipv4"}, "flows": flows},
    }
    folder = run(tmp_path, chain("ingress", "transit", "egress"), cases, "--capture", clock=clock)
    assert {row["loss_pct"] for row in folder.rows("receivers")} == {0}
    first, popped, null = seen_on(folder, "pop/a--b", "pop/b--c", "null/b--c")
    assert [sorted(map(len, first.stacks[version])) for version in (4, 6)] == [[0, 1], [1]]
    assert MessageType.LabelRequest in first.said["10.0.0.1"]
    assert popped.stacks == {4: {()}, 6: {()}}
    assert null.stacks == {4: {(0,)}, 6: {(2,)}}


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
        for change, port in ((lab.links.cut, "eth2"), (lab.links.restore, "eth1")):
            change(2)
            eventually(lambda port=port: ways() == [(port, 1)] * 2)
        eventually(lambda: all(row["up"] for row in show(lab, "b", "lsps")))
