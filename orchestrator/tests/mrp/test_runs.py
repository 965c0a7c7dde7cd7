"""MRP-MC in real labs, judged by captures."""

import subprocess
from collections import defaultdict
from ipaddress import IPv4Address
from typing import NamedTuple

import pytest

from graftlab.errors import SpecError
from tests.mrp.world import TWO, diamond, stream
from tests.support import chain, eventually, lab_of, run, run_spec, tshark

pytestmark = pytest.mark.lab

FIELDS = ["frame.interface_id", "_ws.malformed", "udp.dstport", "mpls.label", "mpls.ttl", "ip.ttl"]
FIELDS += ["ipv6.hlim", "ldp.hdr.ldpid.lsr", "ldp.msg.type", "ldp.msg.ubit", "ldp.data"]
FIELDS += ["ldp.msg.tlv.generic.label"]


class Seen(NamedTuple):
    data: dict  # by port: each stack of labels, with its top TTL
    said: dict  # by LSR ID: the types of message
    values: set  # of our TLVs, in hexadecimal
    given: set  # labels, in any message


def numbers(text):
    return tuple(int(each, 0) for each in text.split(",") if each)


def seen_on(folder, *links):
    merged = folder.path / "all.pcapng"
    files = [folder.path / "captures" / "only" / f"{a}--{b}.pcap" for a, b in links]
    subprocess.run(["mergecap", "-a", "-I", "none", "-w", merged, *files], check=True)
    found = {link: Seen(defaultdict(set), defaultdict(set), set(), set()) for link in links}
    for row in tshark(merged, "ldp || _ws.malformed || (udp && !icmp && !icmpv6)", *FIELDS):
        place, malformed, port, labels, *ttls, lsr, kinds, u_bits, values, given = row
        seen = found[links[int(place)]]
        assert not malformed
        if lsr:
            for kind, u_bit in zip(numbers(kinds), u_bits.split(","), strict=True):
                assert (kind >= 0x3F00) == (u_bit in ("1", "True"))
                seen.said[lsr.split(",")[0]].add(kind)
            seen.values.update(values.split(","))
            seen.given.update(numbers(given))
        else:
            seen.data[int(port)].add((numbers(labels), numbers(",".join(ttls))[0]))
    return found


def shape(seen, port):
    ((labels, ttl),) = seen.data[port]
    return len(labels), ttl


def at(share, **verb):
    return {"at": f"{share}%", **verb}


def test_the_experiment_loses_only_on_the_narrow_plane(tmp_path):
    folder = run_spec("planes", tmp_path / "out", "--duration", "300ms", status=None)
    assert set(folder.drops(case="fast-alone")) >= {("ingress", "queue")}
    voice, video = (
        folder.row("receivers", case="two-planes", flow=f, receiver="r1")
        for f in ("voice", "video")
    )
    assert voice["delay_min_ms"] < 40 <= video["delay_min_ms"]
    assert folder.link("ingress", "short", case="two-planes")["packets"] == voice["sent"]
    assert folder.link("ingress", "long", case="two-planes")["packets"] == video["sent"]
    entries = {r["case"]: r["label_entries"] for r in folder.rows("state", node="long")}
    assert [count - entries["fast-alone"] for count in entries.values()] == [0, 3, 2]
    assert [(r["routers"], r["carrying"]) for r in folder.rows("planes", case="two-planes")] == [
        (3, 1)
    ] * 2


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
    assert {0x3F01, 0x3F03, 0x3F07} <= ours
    assert ldpds <= {0x100, 0x200, 0x201, 0x300, 0x400, 0x403}  # no Notification, and no Withdraw


def test_a_nested_domain_shows_no_label_message_or_hop(tmp_path):
    testbed = chain(*["router"] * 5)
    testbed["nodes"]["q"] = "host"
    testbed["links"].append(["c", "q"])
    core = {"routers": [*"bcd"], "planes": {"inner": {"labels": "stack"}}}
    keys = {"planes": {"outer": {}}, "domains": {"core": core}}
    folder = run(tmp_path, testbed, {"only": stream(["q", "r"])}, "--capture", **keys)
    assert folder.row()["loss_pct"] == 0
    seen = seen_on(folder, "ab", "bc", "cd", "de", "er", "cq")
    found = [shape(each, 42000) for each in seen.values()]
    assert found == [(1, 254), (2, 254), (2, 254), (1, 253), (0, 252), (0, 253)]
    inner = {
        label for link in ("bc", "cd") for stack, _ in seen[link].data[42000] for label in stack
    }
    assert inner <= seen["bc"].given | seen["cd"].given
    hidden = IPv4Address(next(iter(seen["bc"].said.keys() & seen["cd"].said.keys())))
    assert any(hidden.packed.hex() in value for value in seen["cd"].values)
    for outside in (seen["ab"], seen["de"]):
        assert not inner & outside.given
        assert str(hidden) not in outside.said
        assert "0001" in outside.values  # the outer plane's number
        assert not any(hidden.packed.hex() in v or v.startswith("0002") for v in outside.values)


@pytest.fixture(scope="module")
def changes(tmp_path_factory):
    fast, both = TWO["fast"], ["q", "r"]
    moving = TWO | {"fast": fast | {"fallback": "wide"}}
    lazy = {"fast": fast | {"trigger": "packet", "match": {"dscp": 46}}}
    lazy["wide"] = TWO["wide"] | {"trigger": "packet"}
    core = {"core": {"routers": [*"abd"], "planes": {"inner": {}}}}
    cases = {
        "moved": (moving, [at(20, plane_down="fast"), at(50, plane_up="fast")]),
        "dropped": (TWO, [at(30, plane_down="fast")]),
        "members": (TWO, [at(20, join="r"), at(30, restart="d"), at(40, leave="q")]),
        "failure": (TWO, [at(20, link_down=["b", "d"])]),
        "nested": (TWO, [at(20, set_link={"ends": ["b", "d"], "loss": "50%"})]),
    }
    cases = {
        name: {"flows": [stream(both, plane="fast", size=250)], "planes": planes, "events": events}
        for name, (planes, events) in cases.items()
    }
    cases["nested"]["domains"] = core
    for family in ("ipv4", "ipv6"):
        cases[family] = {"flows": [stream(both, dscp=46, size=250, family=family)], "planes": lazy}
    return run(tmp_path_factory.mktemp("changes"), diamond(), cases, duration="1s")


def last_came(folder, case, receiver):
    rows = [p for p in folder.packets() if (p["case"], p["receiver"]) == (case, receiver)]
    return max(rows, key=lambda row: row["sequence"])["arrival_ns"] is not None


def trees(folder, case):
    return [row["trees"] for row in folder.rows("planes", case=case)]


def test_a_planes_flows_are_moved_or_dropped(changes):
    assert changes.link("a", "c", case="moved")["packets"] > 0
    assert last_came(changes, "moved", "r")
    assert trees(changes, "moved") == [3, 0]
    assert changes.link("a", "c", case="dropped")["packets"] == 0
    assert changes.drops(case="dropped")["a", "lsp-down"][0] > 200
    assert trees(changes, "dropped") == [0, 0]


def test_members_come_and_go_and_a_restarted_router_still_knows_them(changes):
    assert last_came(changes, "members", "r")
    assert changes.link("b", "q", case="members")["packets"] < changes.row(case="members")["sent"]
    assert changes.row("receivers", case="members", receiver="r")["expected"] < 500


def test_a_tree_goes_round_a_failed_link(changes):
    assert last_came(changes, "failure", "r")
    assert changes.link("c", "d", case="failure")["packets"] > 0
    assert changes.row("receivers", case="failure", receiver="q")["loss_pct"] == 0


def test_the_ledger_finds_losses_inside_a_nested_domain(changes):
    assert set(changes.drops(case="nested")) == {("b", "loss")}


@pytest.mark.parametrize("case", ["ipv4", "ipv6"])
def test_the_first_packet_builds_its_own_tree_and_is_counted_as_lost(changes, case):
    assert changes.drops(case=case)["a", "lsp-down"][0] >= 1
    assert last_came(changes, case, "r")
    assert trees(changes, case) == [3, 0]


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
            ("channel 192.0.2.1 239.1.1.1 interface eth9", 'no interface "eth9"'),
        ):
            with pytest.raises(SpecError, match=words):
                client.configure(f"mpls mrp {line}")
        client.configure("no mpls mrp plane 2")
        assert [row["plane"] for row in client.show("planes")] == [1]
        eventually(lambda: not any(r.services["mrp"].lsps for r in lab.agents.status().values()))
