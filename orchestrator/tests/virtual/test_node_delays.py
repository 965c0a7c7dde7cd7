"""`forwarding_delay` and `control_delay` in real labs."""

import pytest

from tests.support import chain, flow, run, tshark

pytestmark = pytest.mark.lab


def delayed(testbed, **keys_by_node):
    nodes = testbed["nodes"].items()
    return testbed | {"nodes": {n: {"role": r, **keys_by_node.get(n, {})} for n, r in nodes}}


def delays_ns(folder, **wanted):
    packets = (each for each in folder.packets() if wanted.items() <= each.items())
    return {each["received_ns"] - each["sent_ns"] for each in packets}


def test_each_packet_meets_the_prediction(tmp_path):
    testbed = delayed(
        chain("router", "switch", "router", rate="100Mbit/s", delay="1ms"),
        s={"control_delay": "7ms"},
        a={"forwarding_delay": "250us", "control_delay": "5ms"},
        b={"forwarding_delay": "13us"},
        c={"forwarding_delay": "2ms"},
    )
    cases = {name: flow(name, size=962) for name in ("ip", "p2mp", "ldp")}
    folder = run(tmp_path, testbed, cases, clock="virtual")
    assert delays_ns(folder, case="ip") == {4 * 1_080_000 + 2_263_000}
    for name in cases:
        (delay_ns,) = delays_ns(folder, case=name)
        predicted_ms = folder.row(case=name)["predicted_delay_ms"]
        assert delay_ns / 1e6 == pytest.approx(predicted_ms, abs=0.001)


def test_each_node_holds_the_control_messages_that_it_sends(tmp_path):
    testbed = delayed(
        chain("router", "router", "switch", "router"),
        a={"control_delay": "1ms"},
        b={"control_delay": "5ms", "forwarding_delay": "100ms"},
        c={"forwarding_delay": "300us"},
        d={"control_delay": "2ms"},
    )
    folder = run(tmp_path, testbed, {"only": flow("unicast")}, "--capture", clock="virtual")
    (capture,) = folder.path.rglob("a--b.pcap*")
    path, resv = (tshark(capture, f"rsvp.msg == {n}", "frame.time_relative")[0] for n in (1, 2))
    # The Path leaves b and c, and the Resv leaves d, c and b.
    assert float(*resv) - float(*path) == pytest.approx(0.0126, abs=1e-6)


def test_a_hosts_join_takes_its_control_delay(tmp_path):
    cases = {"only": {"flows": [flow("mrt", size=125)], "events": [{"at": "50ms", "join": "r"}]}}
    latencies = []
    for delay in ("0ms", "20ms"):
        (tmp_path / delay).mkdir()
        testbed = delayed(chain("router", "router"), r={"control_delay": delay})
        row = run(tmp_path / delay, testbed, cases, clock="virtual").row("events")
        latencies.append(row["latency_ms"])
    # It sends a Join and a CONNECT.
    assert latencies[1] - latencies[0] == pytest.approx(40, abs=row["resolution_ms"])


def test_in_real_time_bare_links_are_delayed_and_a_seed_loses_the_same_packets(tmp_path):
    plain = chain("router", "router")
    plain["links"][-1] = {"ends": ["b", "r"], "loss": "30%"}
    arrived = {}
    for name, testbed in (
        ("plain", plain),
        ("slow", delayed(plain, a={"forwarding_delay": "40ms"})),
    ):
        (tmp_path / name).mkdir()
        folder = run(tmp_path / name, testbed, {"only": flow("unicast", size=500)}, clock="real")
        packets = [each for each in folder.packets() if each["received_ns"] is not None]
        arrived[name] = {each["seq"]: each["received_ns"] - each["sent_ns"] for each in packets}
    assert 50 < len(arrived["plain"]) < 90
    assert arrived["slow"].keys() == arrived["plain"].keys()
    assert min(arrived["slow"].values()) >= 40_000_000
