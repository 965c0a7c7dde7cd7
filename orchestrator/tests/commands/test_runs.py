"""Command flows in real labs."""

import signal

import pytest

from tests.commands.programs import TREE, command, printed, save_programs, saved
from tests.live.labs import background
from tests.support import chain, eventually, flow, run, tshark, write_spec

pytestmark = pytest.mark.lab
LONG = {"duration": "30s"}  # a case ends when its senders do


def test_each_delivery_carries_what_a_plain_socket_sends(tmp_path):
    save_programs(tmp_path)
    flows = {
        "ip": saved("ip", "r1"),
        "unicast": saved("unicast"),
        "p2mp": saved("p2mp"),
        "p2mp6": saved("p2mp", family="ipv6", dscp=46),
        "fragments": saved("p2mp", env={"SIZE": 4000}),
        "rfc4875": saved("rfc4875", dscp=10),
        "ldp": saved("ldp", "r1"),
        "tcp6": saved("unicast", "r2", family="ipv6", env={"OVER": "tcp"}),
    }
    ports = {name: 42500 + n for n, name in enumerate(flows)}
    named = [each | {"name": name, "port": ports[name]} for name, each in flows.items()]
    result = run(tmp_path, TREE, {"all": {"flows": named}}, "--capture", **LONG)
    both = {"r1": 1000, "r2": 1000}
    assert {name: printed(result, "bytes", flow=name) for name in flows} == {
        **dict.fromkeys(("unicast", "p2mp", "p2mp6", "rfc4875"), both),
        "ip": {"r1": 1000},
        "ldp": {"r1": 1000},
        "fragments": {"r1": 40_000, "r2": 40_000},
        "tcp6": {"r2": 1000},
    }
    fields = "udp.dstport", "tcp.dstport", "mpls.label", "ip.dsfield.dscp", "ipv6.tclass.dscp"
    frames = tshark(result.path / "captures/all/a--b.pcap", "udp || tcp", *fields)

    def seen(name):
        own = (each[2:] for each in frames if str(ports[name]) in each[:2])
        return [(bool(label), int(dscp or dscp6)) for label, dscp, dscp6 in own]

    assert seen("ip") == [(False, 0)] * 10  # though LDP carries another flow to the same host
    assert seen("unicast") == [(True, 0)] * 20
    assert seen("p2mp") == seen("ldp") == [(True, 0)] * 10
    assert (seen("p2mp6"), seen("rfc4875")) == ([(True, 46)] * 10, [(True, 10)] * 10)
    assert set(seen("tcp6")) == {(True, 0)}
    measured = {key for key, value in result.row().items() if value is not None}
    assert measured == {"case", "fidelity", "repeats", "clock"}
    logs = {path.name for path in (result.path / "logs/run-1").glob("*-unicast-*")}
    assert logs == {
        f"{n}.log" for r in both for n in (f"s-unicast-send-to-{r}", f"{r}-unicast-receive")
    }


def test_the_features_deliveries_carry_it_too(tmp_path):
    save_programs(tmp_path)
    planes = {"fast": {"metric": "delay"}}
    group = saved("blast-cast", members=["s", "r1", "r2"])
    del group["from"], group["to"]
    cases = {
        "mrt": saved("mrt"),
        "planes": {"flows": [saved("mrp-mc", plane="fast")], "planes": planes},
        "members": group,
    }
    result = run(tmp_path, TREE, cases, **LONG)
    for case in ("mrt", "planes"):
        assert printed(result, "bytes", case=case) == {"r1": 1000, "r2": 1000}
    assert [row["value"] for row in result.rows("metrics", case="members")] == [1000] * 6


def test_receivers_outlast_the_data_that_an_ended_sender_left(tmp_path):
    save_programs(tmp_path)
    testbed = chain("router")
    testbed["links"][1] = {"ends": ["a", "r"], "rate": "200kbit/s", "delay": "100ms"}
    cases = {over: saved("ip", "r", env={"OVER": over, "SIZE": 1400}) for over in ("udp", "tcp")}
    result = run(tmp_path, testbed, cases, **LONG)
    assert [row["value"] for row in result.rows("metrics")] == [14_000] * 2


def test_values_come_only_through_the_environment_and_can_be_swept(tmp_path):
    text = "$(touch pasted) `touch pasted` \"'\n;"
    send = 'printf %s "$TEXT" > text; '
    send += """printf '{"n": %s, "%s": %s}' $N $GRAFTLAB_NODE $GRAFTLAB_DURATION"""
    own = command(send=send, env={"TEXT": text}, stop="1.5s")
    sweep = {"flow_defaults.env.N": [4, 8]}
    testbed = chain()
    testbed["nodes"]["s"] = {"role": "host", "private": [str(tmp_path.parent)]}  # hides no spec
    result = run(tmp_path, testbed, {"only": own}, sweep=sweep, **LONG)
    found = [
        (row["flow_defaults.env.N"], row["metric"], row["value"]) for row in result.rows("metrics")
    ]
    assert found == [(4, "n", 4), (4, "s", 1.5), (8, "n", 8), (8, "s", 1.5)]
    assert (tmp_path / "text").read_text() == text
    assert not (tmp_path / "pasted").exists()


def test_it_keeps_to_start_and_stop_beside_the_probe(tmp_path):
    now = 'echo "{\\"$1\\": $(date +%s.%N)}"'
    endless = f"at() {{ {now}; }}; trap 'at ended; exit' INT; at began; "
    endless += "while :; do sleep 0.05 & wait; done"
    flows = [
        flow("ip", rate="100kbit/s"),
        command(name="first", send=f"at() {{ {now}; }}; at began", background=True),
        command(name="late", send=endless, start="2s", stop="2.2s"),
    ]
    result = run(tmp_path, chain(), {"only": {"flows": flows}}, duration="2.4s")
    first, late = (printed(result, "began", flow=name)["s"] for name in ("first", "late"))
    assert late - first > 1
    assert printed(result, "ended")["s"] > late + 0.2
    assert result.row()["received"] == result.row()["sent"] == 21
    assert result.row("receivers", flow="late")["throughput_mbps"] is None


def test_it_runs_beside_iperf3_and_obeys_events(tmp_path):
    save_programs(tmp_path)
    flows = [
        flow("unicast", "r1", tool="iperf3", rate="100kbit/s"),
        saved("p2mp", name="own", start="800ms"),
    ]
    events = [{"at": "0s", "leave": "r2", "flow": "own"}]
    result = run(tmp_path, TREE, {"only": {"flows": flows, "events": events}}, duration="1s")
    assert printed(result, "bytes") == {"r1": 1000, "r2": 0}
    assert result.row()["received"] == 9


def test_a_failed_program_or_a_missed_metric_fails_its_own_case(tmp_path):
    def bounded(name, **keys):
        return command(send="""echo '{"lost": 4}'""", expect={"metrics": {name: keys}})

    cases = {
        "sender": command(send="echo no such codec >&2; exit 3"),
        "receiver": command(send="true", receive="echo last words; kill -9 $$"),
        "over": bounded("lost", max=3),
        "absent": bounded("losts", max=3),
        "background": {
            "flows": [bounded("lost", max=4) | {"background": True}, command(send="true")],
            "expect": {"metrics": {"lost": {"max": 9}}},
        },
        "good": bounded("lost", min=4, max=4) | {"receive": "sleep 600"},  # which never binds
    }
    result = run(tmp_path, chain(), cases, status=1, **LONG)
    missed = [line.split(": ", 1)[1] for line in result.stderr.splitlines() if "spec.json:" in line]
    run_of = {row["case"]: row["run"] for row in result.rows("runs")}
    assert missed == [
        "case sender: the command `echo no such codec >&2; exit 3` of flow flow1 on s failed with "
        f"exit status 3; logs/run-{run_of['sender']}/s-flow1-send.log ends with:",
        "case receiver: the command `echo last words; kill -9 $$` of flow flow1 on r was ended by "
        f"a signal (Killed); logs/run-{run_of['receiver']}/r-flow1-receive.log ends with:",
        "case over, flow flow1: lost is 4, over the expected maximum of 3, on s",
        "case absent, flow flow1: losts cannot be measured: no program printed it; did you mean "
        '"lost"?',
        "case background: lost cannot be measured: no program printed it",
    ]
    assert "\n    no such codec\n" in result.stderr
    assert result.manifest["status"] == "complete"


def test_ctrl_c_interrupts_the_programs_and_starts_no_more(tmp_path):
    flows = [
        command(send="trap 'touch ended; exit' INT; touch began; while :; do sleep 1 & wait; done"),
        command(send="touch late", start="500s"),
    ]
    spec = write_spec(tmp_path, chain(), {"only": {"flows": flows}}, duration="600s")
    with background("run", spec, "--out", tmp_path / "out") as study:
        eventually((tmp_path / "began").exists)
        study.send_signal(signal.SIGINT)
        study.communicate(timeout=50)
    assert study.returncode == 130
    assert ((tmp_path / "ended").exists(), (tmp_path / "late").exists()) == (True, False)
