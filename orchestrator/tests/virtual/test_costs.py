"""The control traffic in costs.csv, held to each protocol's arithmetic and to what tshark sees.

The links take no time, so a capture shows each message at the time that it was sent.
"""

from functools import cache

import pytest

from tests.support import chain, epoch_ns, flow, run, tshark

pytestmark = pytest.mark.lab

SECOND = 10**9
CONTROL = "rsvp || igmp || udp.port == 646 || tcp.len > 0"
# s - a - b - c - r, with a branch b - d - q
FORK = chain("router", "router", "router")
FORK = {
    "nodes": FORK["nodes"] | {"d": "router", "q": "host"},
    "links": [*FORK["links"], ["b", "d"], ["d", "q"]],
}
BOTH = ["r", "q"]


def planes(trigger):
    return {
        "planes": {"p": {"metric": "delay", "trigger": trigger}},
        "flows": [flow("mrp-mc", BOTH, plane="p")],
    }


CASES = {
    "ip": flow("ip"),
    "unicast": flow("unicast", BOTH),
    "p2mp": flow("p2mp", BOTH, grafts=["b"]),
    "blast-cast": {"members": ["s", *BOTH], "delivery": "blast-cast", "grafts": ["b"]},
    "rfc4875": flow("rfc4875", BOTH),
    "ldp": flow("ldp"),
    "ldp6": flow("ldp", family="ipv6"),
    "topology": planes("topology"),
    "packet": planes("packet"),
    "mrt": flow("mrt", BOTH),
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("costs")
    return run(folder, FORK, CASES, "--capture", clock="virtual", costs=True)


def figures(made, case, *columns):
    row = made.row("costs", case=case)
    return tuple(row[each] for each in columns)


def setup(made, case):
    return figures(made, case, "setup_messages", "setup_bytes")


def steady(made, case):
    return figures(made, case, "steady_messages_per_min", "steady_bytes_per_min")


@pytest.fixture(scope="module")
def captured(made):
    @cache
    def packets(case):
        """Gives each control packet's time from the start of traffic, messages and IP bytes."""
        files = sorted((made.path / "captures" / case).glob("*.pcap"))
        whole = made.path.parent / f"{case}.pcap"  # one file, as tshark is slow to start
        whole.write_bytes(files[0].read_bytes()[:24] + b"".join(f.read_bytes()[24:] for f in files))
        fields = "frame.time_epoch", "udp.dstport", "ldp.msg.type", "ip.len", "ipv6.plen"
        rows = tshark(whole, f"{CONTROL} || udp", *fields)
        first_ns = min(epoch_ns(row[0]) for row in rows if row[1] not in ("", "646"))
        start_ns = first_ns - min(each["sent_ns"] for each in made.packets(case=case))
        return [
            (epoch_ns(time) - start_ns, types.count(",") + 1, int(size or 40 + int(payload)))
            for time, port, types, size, payload in rows
            if port in ("", "646")
        ]

    return packets


def between(packets, first_s, end_s):
    chosen = [each for each in packets if first_s * SECOND <= each[0] < end_s * SECOND]
    return sum(each[1] for each in chosen), sum(each[2] for each in chosen)


@pytest.mark.parametrize(
    ("case", "period_s", "periods", "setup_until_s"),
    [
        *((case, 30, 20, 0) for case in ("ip", "unicast", "p2mp", "blast-cast", "rfc4875")),
        *((case, 60, periods, 0) for case, periods in (("ldp", 8), ("ldp6", 5), ("topology", 8))),
        ("packet", 60, 8, 0.05),
        ("mrt", 5, 5, 0),
    ],
)
def test_the_figures_are_those_of_the_capture(
    made, captured, case, period_s, periods, setup_until_s
):
    packets = captured(case)
    assert setup(made, case) == between(packets, -100, setup_until_s)
    seen = between(packets, period_s, period_s * (1 + periods))
    assert steady(made, case) == pytest.approx([each * 60 / period_s / periods for each in seen])


@pytest.mark.parametrize(
    ("case", "hops"), [("unicast", 4), ("p2mp", 3), ("blast-cast", 6), ("rfc4875", 3)]
)
def test_rsvp_sends_a_path_and_a_resv_on_each_hop_every_30_s(made, case, hops):
    """RFC 2205 §3.7. A tree of RFC 4875 has one of each on a link, however many leaves it has."""
    assert steady(made, case)[0] == pytest.approx(2 * hops * 60 / 30, rel=0.08)
    # Where the tree forks, each leaf's Resv may be passed on as it comes.
    assert 0 <= setup(made, case)[0] - 2 * hops <= (case == "rfc4875")


@pytest.mark.parametrize(
    ("case", "hellos", "keepalive"),
    [
        ("ldp", [20 + 8 + 34], 20 + 20 + 18),
        ("ldp6", [20 + 8 + 42, 40 + 8 + 54], 40 + 20 + 18),
        ("topology", [20 + 8 + 34], 20 + 20 + 18),
    ],
)
def test_ldp_sends_only_hellos_and_keepalives_once_it_is_up(made, case, hellos, keepalive):
    """RFC 5036 §3.5.2 and §3.5.4: each end of the three links, every 5 s and every 60 s."""
    assert steady(made, case) == (6 * (12 * len(hellos) + 1), 6 * (12 * sum(hellos) + keepalive))


def test_ldp_sets_up_with_a_mapping_for_each_fec_and_peer(made):
    fecs = 4 + 6  # the loopbacks and the links
    hellos = 2  # the first, and the answer to the neighbour's
    initialization = keepalive = address = 1
    assert setup(made, "ldp")[0] == 6 * (hellos + initialization + keepalive + address + fecs)


def test_a_tree_that_waits_for_a_packet_still_counts_as_set_up(made):
    requests = 3  # one on each link, which the other trigger does without
    assert setup(made, "packet")[0] == setup(made, "topology")[0] + requests


def test_mrt_joins_with_six_messages_on_each_link_and_then_only_polls(made):
    join = ack = 20 + 8
    poll = status = 20 + 20
    call, connect = status + 12 + 12, status + 12 + 4
    assert setup(made, "mrt") == (5 * 6, 5 * (join + ack + call + connect + 2 * status))
    assert steady(made, "mrt") == (5 * 2 * 60 / 0.25, 5 * (poll + status) * 60 / 0.25)


def test_the_header_is_a_label_or_nothing(made):
    headers = {row["case"]: row["header_bytes"] for row in made.rows("costs")}
    assert headers == dict.fromkeys(CASES, 4) | {"ip": 0}


def test_the_idle_minutes_change_no_other_figure(made, tmp_path):
    cases = {name: CASES[name] for name in ("unicast", "mrt")}
    plain = run(tmp_path, FORK, cases, clock="virtual")
    for case in cases:
        for table in ("summary", "state", "links", "mrt"):
            ours, theirs = (
                [row | {"run": 0} for row in each.rows(table, case=case)] for each in (made, plain)
            )
            assert ours == theirs
        sent = sum(row["control_messages"] for row in plain.rows("state", case=case))
        assert figures(made, case, "control_messages") == (sent,)


def test_the_table_is_printed_in_two_parts(made):
    table = made.stdout.partition("Control traffic (virtual time)\n")[2].splitlines()
    assert table[0].split("  ")[-1].strip() == "steady bytes/min"
    assert table[2].split() == ["ip", "0", "0", "0.0", "0"]
    assert "## Control traffic" in (made.path / "tables.md").read_text()


def test_events_are_neither_set_up_nor_steady(made, tmp_path):
    """Router d's first messages count too, though its agent is gone."""
    events = [{"at": "0s", "leave": "q"}, {"at": "50%", "node_down": "d"}]
    cases = {"c": {"flows": [CASES["rfc4875"]], "events": events}}
    after = run(tmp_path, FORK, cases, clock="virtual", costs=True)
    assert setup(after, "c") == setup(made, "rfc4875")
    assert steady(after, "c")[0] == pytest.approx(2 * 2 * 60 / 30, rel=0.1)


def test_a_gateway_and_its_plain_host_add_a_query_and_a_report_every_5_s(tmp_path):
    """RFC 3376 §4: each has Router Alert. The query has 12 bytes, and a report of one group 16."""
    testbed = chain("router") | {"plain_igmp": "r"}
    made = run(tmp_path, testbed, {"c": flow("mrt")}, clock="virtual", costs=True)
    assert steady(made, "c") == (2 * 12, 12 * (24 + 12 + 24 + 16))


def test_labels_in_a_stack_add_up(tmp_path):
    case = {"ldp": {"tunnels": [["a", "c"]]}, "flows": [flow("ldp")]}
    made = run(tmp_path, chain(*["router"] * 3), {"c": case}, clock="virtual", costs=True)
    assert figures(made, "c", "header_bytes") == (8,)


@pytest.mark.parametrize("refresh_s", [30, 0.05])
def test_real_time_gives_steady_figures_only_if_it_saw_four_periods(tmp_path, refresh_s):
    router = {"role": "router", "config": {"text": f"ip rsvp refresh-interval {refresh_s}"}}
    made = run(tmp_path, chain(router, router), {"c": flow("unicast")}, costs=True, duration="1s")
    messages, size = steady(made, "c")
    assert setup(made, "c")[0] >= 2
    if refresh_s == 30:
        assert messages is size is None
    else:  # a busy host sends fewer, and jitter at most doubles them
        assert 0 < messages <= 2 * 2 * 60 / refresh_s
        assert 100 < size / messages < 300
