"""MRP-MC in real labs, judged by captures."""

import subprocess
from collections import Counter, defaultdict
from ipaddress import IPv4Address
from typing import NamedTuple

import pytest

from graftlab.errors import SpecError
from graftlab.measure.events import play_events
from tests.arithmetic import wire_ns
from tests.features.mrp.world import TWO, diamond, stream
from tests.support import chain, eventually, lab_of, run, run_spec, tshark

pytestmark = pytest.mark.lab

MS = 10**6
SHORT_HOP_NS = MS + wire_ns(250, 10, labels=1)
FIELDS = ["frame.interface_id", "_ws.malformed", "udp.dstport", "mpls.label", "mpls.ttl", "ip.ttl"]
FIELDS += ["ipv6.hlim", "ldp.hdr.ldpid.lsr", "ldp.msg.type", "ldp.msg.ubit", "ldp.data"]
FIELDS += ["ldp.msg.tlv.generic.label"]


class Seen(NamedTuple):
    data: dict  # by port: each stack of labels, with its top TTL
    said: dict  # by LSR ID: how many messages of each type
    values: set  # of our TLVs, in hexadecimal
    given: set  # labels, in our messages


def numbers(text):
    return tuple(int(each, 0) for each in text.split(",") if each)


def seen_on(folder, *links):
    merged = folder.path / "all.pcapng"
    files = [folder.path / "captures" / "only" / f"{a}--{b}.pcap" for a, b in links]
    subprocess.run(["mergecap", "-a", "-I", "none", "-w", merged, *files], check=True)
    found = {link: Seen(defaultdict(set), defaultdict(Counter), set(), set()) for link in links}
    for row in tshark(merged, "ldp || _ws.malformed || (udp && !icmp && !icmpv6)", *FIELDS):
        place, malformed, port, labels, *ttls, lsr, kinds, u_bits, values, given = row
        seen = found[links[int(place)]]
        assert not malformed
        if lsr:
            for kind, u_bit in zip(numbers(kinds), u_bits.split(","), strict=True):
                assert (kind >= 0x3F00) == (u_bit in ("1", "True"))
                seen.said[lsr.split(",")[0]][kind] += 1
            seen.values.update(values.split(","))
            seen.given.update(() if 0x400 in numbers(kinds) else numbers(given))
        else:
            seen.data[int(port)].add((numbers(labels), numbers(",".join(ttls))[0]))
    return found


def shape(seen, port):
    ((labels, ttl),) = seen.data[port]
    return len(labels), ttl


def at(share, **verb):
    return {"at": f"{share}%", **verb}


def test_the_experiment_gives_each_stream_its_own_plane(tmp_path):
    options = "--duration", "200ms", "--case", "two-planes"
    folder = run_spec("planes", tmp_path / "out", *options, status=None)
    voice, video = (folder.row("receivers", flow=f, receiver="r1") for f in ("voice", "video"))
    assert folder.link("ingress", "short")["packets"] == voice["sent"]
    assert folder.link("ingress", "long")["packets"] == video["sent"]
    assert [(r["routers"], r["flows"]) for r in folder.rows("planes")] == [
        (3, "voice"),
        (3, "video"),
    ]
    short, long = (folder.row("state", node=name) for name in ("short", "long"))
    assert long["label_entries"] == short["label_entries"] + 1  # the stacked label


def test_one_packet_leaves_labelled_and_plain_and_ldpd_ignores_our_messages(tmp_path):
    testbed = diamond(f={"role": "transit", "ldp": "frr"}, t="host")
    testbed["links"] += [["b", "f"], ["f", "t"]]
    planes = {
        "fast": TWO["fast"] | {"match": {"dscp": 46}},
        "wide": TWO["wide"] | {"labels": "stack"},
    }
    flows = [
        stream(["q", "r"], address="239.5.5.5", port=port, dscp=dscp, family=family)
        for port, dscp, family in ((42001, 46, "ipv4"), (42002, 0, "ipv4"), (42003, 46, "ipv6"))
    ]
    flows.append(stream("t", delivery="ldp"))
    folder = run(tmp_path, testbed, {"only": {"flows": flows}}, "--capture", planes=planes)
    assert {(row["loss_pct"], row["duplicates"]) for row in folder.rows("receivers")} == {(0, 0)}
    seen = seen_on(folder, "ab", "bq", "bd", "dr", "ac", "cd", "bf")
    for port in (42001, 42003):
        found = [shape(seen[link], port) for link in ("ab", "bq", "bd", "dr")]
        assert found == [(1, 254), (0, 253), (1, 253), (0, 252)]
        assert all(100_000 <= labels[0] < 110_000 for labels, _ in seen["bd"].data[port])
    assert [shape(seen[link], 42002) for link in ("ac", "cd", "dr")] == [
        (2, 254),
        (2, 253),
        (0, 252),
    ]
    assert {stack[0] for link in ("ac", "cd") for stack, _ in seen[link].data[42002]} == {110_000}
    assert {*next(iter(seen["cd"].data[42002]))[0]} <= seen["cd"].given

    ours, ldpds = sorted(seen["bf"].said.values(), key=lambda kinds: 0x3F07 not in kinds)
    assert {0x3F01, 0x3F03, 0x3F07} <= ours.keys()
    assert ours[0x200] == ldpds[0x200] == 1  # one session throughout
    assert ldpds.keys() <= {0x100, 0x200, 0x201, 0x300, 0x400, 0x403}  # no Notification


def test_a_nested_domain_shows_no_label_message_or_hop(tmp_path):
    testbed = chain(*["router"] * 5)
    testbed["nodes"]["q"] = "host"
    testbed["links"].append(["c", "q"])
    core = {"routers": [*"bcd"], "planes": {"inner": {"labels": "stack"}}}
    keys = {"planes": {"outer": {}}, "domains": {"core": core}}
    lossy = at(30, set_link={"ends": ["c", "d"], "loss": "50%"})
    case = {"flows": [stream(["q", "r"], size=250)], "events": [lossy]}
    folder = run(tmp_path, testbed, {"only": case}, "--capture", **keys)
    assert set(folder.drops()) == {("c", "loss")}  # the ledger sees inside
    seen = seen_on(folder, "ab", "bc", "cd", "de", "er", "cq")
    found = [shape(each, 42000) for each in seen.values()]
    assert found == [(1, 254), (2, 254), (2, 254), (1, 253), (0, 252), (0, 253)]
    inner = {
        label for link in ("bc", "cd") for stack, _ in seen[link].data[42000] for label in stack
    }
    assert inner == seen["bc"].given | seen["cd"].given
    assert not any(100_000 <= label < 110_000 for label in inner)
    hidden = IPv4Address(next(iter(seen["bc"].said.keys() & seen["cd"].said.keys())))
    assert any(hidden.packed.hex() in value for value in seen["cd"].values)
    for outside in (seen["ab"], seen["de"]):
        assert outside.given
        assert all(100_000 <= label < 110_000 for label in outside.given)
        assert str(hidden) not in outside.said
        assert "0001" in outside.values  # the outer plane's number
        assert not any(hidden.packed.hex() in v or v.startswith("0002") for v in outside.values)


def run_on(clock, folder):
    def to_both(name, **keys):
        return stream(["q", "r"], name=name, size=250, **keys)

    lazy = {name: plane | {"trigger": "packet"} for name, plane in TWO.items()}
    lazy["fast"]["match"] = {"dscp": 46, "protocol": "udp", "port": 5004}
    cases = {
        "planes": {
            "planes": TWO | {"fast": TWO["fast"] | {"fallback": "wide"}, "lone": TWO["fast"]},
            "flows": [to_both("moved", plane="fast"), to_both("dropped", plane="lone")],
            "events": [at(10, plane_down=["fast", "lone"]), at(55, plane_up="fast")],
        },
        "failure": {
            "planes": TWO,
            "flows": [to_both("rerouted", plane="fast")],
            "events": [at(10, link_down=["b", "d"])],
        },
        "lazy": {
            "planes": lazy,
            "flows": [
                to_both("four", dscp=46, port=5004),
                to_both("six", dscp=46, port=5004, family="ipv6"),
                to_both("other", dscp=46),
            ],
        },
    }
    return run(folder, diamond(), cases, duration="1500ms", clock=clock)


def last_came(folder, flow):
    rows = [row for row in folder.packets() if (row["flow"], row["receiver"]) == (flow, "r")]
    return max(rows, key=lambda row: row["seq"])["received_ns"] is not None


def trees(folder, case):
    return [(row["trees"], row["flows"]) for row in folder.rows("planes", case=case)]


def test_a_planes_flows_are_moved_or_dropped(result):
    assert result.link("a", "c", case="planes")["packets"] > 0
    assert last_came(result, "moved")
    assert not last_came(result, "dropped")
    assert result.drops(case="planes")["a", "lsp-down"][0] > 0
    assert trees(result, "planes") == [(3, "moved"), (0, None), (0, None)]


def test_a_plane_carries_nothing_from_the_instant_that_it_goes_down(virtual):
    for packet in virtual.packets(case="planes", flow="dropped"):
        arrival_ns = packet["sent_ns"] + {"q": 1, "r": 2}[packet["receiver"]] * SHORT_HOP_NS
        assert packet["received_ns"] == (arrival_ns if arrival_ns < 150 * MS else None)


def test_a_tree_goes_round_a_failed_link(result):
    assert last_came(result, "rerouted")
    assert result.link("c", "d", case="failure")["packets"] > 0
    assert result.row("receivers", case="failure", receiver="q")["loss_pct"] == 0


def test_a_first_packet_builds_its_own_tree_alone_and_is_counted_as_lost(result):
    assert result.drops(case="lazy")["a", "lsp-down"][0] >= 3
    assert all(last_came(result, flow) for flow in ("four", "six", "other"))
    assert trees(result, "lazy") == [(6, "four, six"), (4, "other")]


def test_members_come_and_go_and_a_restarted_router_is_told_of_them(tmp_path):
    events = [at(0, join="r"), at(0, restart="d"), at(0, leave="q")]
    case = {"flows": [stream(["q", "r"], plane="fast")], "planes": TWO, "events": events}
    with lab_of(tmp_path, diamond(), case) as lab, lab.agents.connect("b") as client:

        def branches():
            return [(len(r["routers"]), len(r["hosts"])) for r in client.show("plane-trees")]

        assert branches() == [(0, 1)]
        play_events(lab, lambda: 0, 1, lambda: None)
        eventually(lambda: branches() == [(1, 0)])


def test_a_router_shows_its_planes_and_refuses_what_does_not_fit(tmp_path):
    case = {"flows": [stream(plane="wide")], "planes": TWO}
    with lab_of(tmp_path, diamond(), case) as lab, lab.agents.connect("d") as client:
        (route,), (tree,) = client.show("plane-routes"), client.show("plane-trees")
        assert (route["plane"], route["cost"], len(route["path"])) == (2, 100_000_000, 3)
        assert client.show("plane-mappings")[0]["fec"] == tree["fec"]
        assert tree["in_labels"][0] in [row["label"] for row in client.show("labels")]
        for line, words in (
            ("plane 3 label-range 105000 105010", "range plane-1 has these labels"),
            ("plane 2 neighbour 192.0.2.1 cost 1", "none of this router's links"),
            ("channel 192.0.2.1 239.1.1.1 interface eth9", "no interface eth9"),
        ):
            with pytest.raises(SpecError, match=words):
                client.configure(f"mpls mrp {line}")
        client.configure("no mpls mrp plane 2")
        assert [row["plane"] for row in client.show("planes")] == [1]
        eventually(lambda: not any(r.services["mrp"].lsps for r in lab.agents.status().values()))
