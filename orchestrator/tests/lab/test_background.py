"""A node's programs have logs, are reported if they fail, and are interrupted at the end."""

import os
import shutil

import pytest

from tests.background import (
    CASES,
    GOODBYE,
    POLITE,
    check_one_of_each,
    log_of,
    one_of_each,
    until,
    with_commands,
)
from tests.support import flow, lab_of, run, tshark

pytestmark = pytest.mark.lab

INTERRUPTED = {
    "plain": f"{POLITE} plain &",
    "first": f"cd / && {POLITE} first & sleep 600 &",
    "loop": f"for each in loop; do {POLITE} $each & done",
    "nohup": f"nohup env -i PATH=$PATH {POLITE} nohup &",
    "daemon": f"{POLITE} daemon detach",
    "piped": f"{POLITE} piped | sort &",
    "reader": f"(trap '' INT; sleep 600) | {POLITE} reader &",
    "left": f"{POLITE} left & exit 0",
}
FAILING = {
    "graftlab-no-such-program &": "failed with exit status 127",
    "false & sleep 0.1": "failed with exit status 1",
    "sleep 600 & sh -c 'seq 30; exit 4' &": "failed with exit status 4",
    "sh -c 'kill -KILL $$' &": "was ended by a signal (Killed)",
    "setsid -f sh -c 'sleep 0.1; exit 5'": "failed with exit status 5",
    "setsid -f sh -c 'sleep 0.1; kill -KILL $$'": "was ended by a signal (Killed)",
}
HARMLESS = ["true &", "yes | head -n 1 &", "false; true", "sleep 600 &", "sh -c 'sleep 600 &'"]
STUBBORN = "(trap '' INT; touch /run/stubborn; sleep 600) &"
COMMANDS = [*INTERRUPTED.values(), *FAILING, *HARMLESS, STUBBORN]


def run_on(clock, folder):
    ready = until(*(f"/run/{name}" for name in (*INTERRUPTED, "stubborn")))
    return run(folder, with_commands(*COMMANDS, ready, "sleep 0.3"), CASES, clock=clock)


def output(result, command):
    return log_of(result, f"s-run-{COMMANDS.index(command) + 1}")


@pytest.mark.parametrize("name", INTERRUPTED)
def test_sigint_acts_while_the_network_is_up(result, name):
    assert output(result, INTERRUPTED[name]).startswith(GOODBYE)


def test_only_what_outlasts_sigint_is_killed(result):
    killed = [each for each in COMMANDS if "graftlab: killed" in output(result, each)]
    assert killed == [INTERRUPTED["reader"], STUBBORN]


def test_each_failure_and_nothing_else_is_reported(result):
    assert {row["command"]: row["cause"] for row in result.rows("failed_programs")} == FAILING
    assert result.stderr.count("warning: the command") == len(FAILING)
    assert result.stdout.count("Warning: the command") == len(FAILING)
    assert result.row()["loss_pct"] == 0


def test_a_warning_has_the_last_lines_and_the_log_has_all(result):
    command = "sleep 600 & sh -c 'seq 30; exit 4' &"
    log = result.path / "logs" / "run-1" / f"s-run-{COMMANDS.index(command) + 1}.log"
    last = "".join(f"    {number}\n" for number in range(21, 31))
    assert f"status 4 in the background; {log} ends with:\n{last}" in result.stderr
    assert log.read_text().split() == [str(number) for number in range(1, 31)]
    assert "status 1 in the background, and printed nothing" in result.stderr


@pytest.mark.skipif(not shutil.which("tcpdump"), reason="needs tcpdump")
def test_a_capture_has_every_packet(tmp_path, clock):
    direct, piped = tmp_path / "direct.pcap", tmp_path / "piped.pcap"
    testbed = with_commands(
        f"tcpdump -Z root -i eth0 -w {direct} &",
        f"tcpdump -Z root -i eth0 -w - 2> /run/said | cat > {piped} &",
        f"{until(direct)}; until grep -q listening /run/said; do sleep 0.02; done",
    )
    cases = {"only": flow("ip", rate="160kbit/s", size=100)}
    result = run(tmp_path, testbed, cases, clock=clock)
    assert result.row()["sent"] == 40
    assert [len(tshark(each, "udp", "frame.number")) for each in (direct, piped)] == [40, 40]
    assert "warning" not in result.stderr


def test_runs_side_by_side_keep_their_own_logs_and_warn_once(tmp_path):
    result = run(tmp_path, one_of_each(), CASES, "--jobs", 2, clock="virtual", repeat=2)
    for number in (1, 2):
        check_one_of_each(result, number)
    assert result.stderr.count("warning: the command") == 1


def test_a_lab_that_fails_still_interrupts_its_programs(tmp_path):
    testbed = with_commands(f"{POLITE} up & {until('/run/up')}", "echo why; false")
    result = run(tmp_path, testbed, CASES, status=2)
    assert [log_of(result, f"s-run-{number}") for number in (1, 2)] == [GOODBYE, "why\n"]


def test_a_program_has_its_environment_and_can_be_interrupted_alone(tmp_path):
    with lab_of(tmp_path, with_commands("true"), flow("ip")) as lab:
        programs, value = lab.nodes.programs, "a 'b' $(c)\n=d"
        quick = programs.start(
            "s",
            'test "$MINE" = "$SAME" && echo "$MINE"; exit 9',
            "quick",
            {"MINE": value, "SAME": value},
        )
        first, second = (programs.start("r", "sleep 600", label) for label in ("one", "two"))
        assert (quick.wait(60), quick.await_all(60), quick.last_lines()) == (9, True, value)
        first.interrupt()
        assert first.await_all(60)
        assert (first.wait(0), second.wait(0), programs.failures()) == (-2, None, ())
        lab.sandbox.check()


def test_logs_go_to_the_user_who_called_sudo(tmp_path, monkeypatch):
    monkeypatch.setenv("SUDO_UID", "4242")
    monkeypatch.setenv("SUDO_GID", "4242")
    logs = run(tmp_path, with_commands("true"), CASES, clock="virtual").path / "logs"
    assert [os.lstat(path).st_uid for path in (logs, *logs.rglob("*"))] == [4242] * 3
