"""Whichever process dies or lags, and whenever, no table hides it."""

import os
import signal
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from graftlab.errors import HostError
from graftlab.lab.frr.daemons import find_daemon
from graftlab.lab.hook import Hook
from graftlab.lab.lab import running
from graftlab.lab.links.failures import LinkFailures
from graftlab.lab.routers.agents import Agents
from graftlab.measure.case import measure
from graftlab.plan import plan_experiment
from graftlab.results.analysis import Slot, deliveries_of, run_of
from graftlab.spec import load
from tests.support import chain, eventually, flow, write_spec

pytestmark = pytest.mark.lab
needs_frr = pytest.mark.skipif(not find_daemon("ldpd"), reason="needs FRR")
ROUTERS = chain("router", "router", rate="100Mbit/s")
WITH_FRR = chain("router", {"role": "router", "ldp": "frr"}) | {"routing": "ospf"}
JOIN = {"flows": [flow("p2mp")], "events": [{"at": "20%", "join": "r"}]}
NIMS_DOWN = {"flows": [flow("p2mp")], "events": [{"at": "10ms", "nims_down": True}]}
RESTART = {"flows": [flow("p2mp")], "events": [{"at": "10ms", "restart": "b"}]}


def pid_of(sandbox, name):
    return next(each.pid for each in sandbox.processes if each.name == name)


def has_died(pid):
    """Its first thread can be a zombie sooner, but its parent is told only when all have gone."""
    with suppress(OSError):
        status = Path(f"/proc/{pid}/status").read_text()
        return "\nState:\tZ" in status and "\nThreads:\t1\n" in status
    return True


def crash(pid):
    os.kill(pid, signal.SIGKILL)
    eventually(lambda: has_died(pid))


def meddled_run(folder, testbed, case, captures=None, clock="real", **actions):
    """Each action is called with the sandbox, in place of the hook's method of that name."""
    plan = plan_experiment(load(write_spec(folder, testbed, {"c": case}, duration="500ms")))
    (planned,), duration_ns = plan.cases, plan.spec.duration_ns

    with running(plan.network, planned, captures, clock=clock) as lab:
        meddler = Hook()
        for name, action in actions.items():
            setattr(meddler, name, lambda *_, action=action: action(lab.sandbox) or ())
        measured = measure(replace(lab, hooks=(meddler, *lab.hooks)), duration_ns, lambda _: None)
    logs = deliveries_of(planned, measured.observed)
    return run_of(Slot(1, {}, 1, 1, 0, duration_ns), plan.network, planned, measured, logs)


@pytest.mark.parametrize(
    ("name", "moment", "testbed", "case"),
    [
        ("the NIMS", "begin", ROUTERS, JOIN),
        ("the NIMS", "before", ROUTERS, NIMS_DOWN),
        ("the agent of b", "before", ROUTERS, RESTART),
        ("the hosts' MRT", "begin", ROUTERS, JOIN | {"flows": [flow("mrt")]}),
        ("the capture", "tables", ROUTERS, flow("ip")),
        ("the probe's sender", "tables", chain(), flow("ip")),
        pytest.param("ospfd on a", "tables", WITH_FRR, flow("ldp"), marks=needs_frr),
    ],
)
def test_a_crash_fails_its_case_by_name(tmp_path, name, moment, testbed, case):
    with pytest.raises(HostError, match=f"^{name} died"):
        meddled_run(tmp_path, testbed, case, tmp_path, **{moment: lambda s: crash(pid_of(s, name))})


@pytest.mark.parametrize(
    ("name", "moment", "case"),
    [
        ("the virtual clock", "begin", flow("ip")),
        ("the virtual clock", "before", JOIN),
        ("the virtual clock", "tables", flow("p2mp")),
        ("the router agent", "begin", flow("p2mp")),
        ("the router agent", "before", JOIN),
        ("the agent of b", "before", RESTART),
        ("the NIMS", "begin", JOIN),
        ("the NIMS", "before", NIMS_DOWN),
        ("the hosts' MRT", "begin", JOIN | {"flows": [flow("mrt")]}),
    ],
)
def test_it_does_on_the_virtual_clock_too(tmp_path, name, moment, case):
    action = {moment: lambda sandbox: crash(pid_of(sandbox, name))}
    with pytest.raises(HostError, match=f"^{name} died"):
        meddled_run(tmp_path, ROUTERS, case, tmp_path, "virtual", **action)


def test_a_clock_that_gives_up_is_named_and_not_the_agents_that_then_leave(tmp_path):
    def refuse_a_command(sandbox):
        clock = next(each for each in sandbox.processes if each.name == "the virtual clock")
        clock.tell("capture 999999")
        eventually(lambda: has_died(pid_of(sandbox, "the router agent")), seconds=10)

    with pytest.raises(HostError, match=r"^the virtual clock died.*find the link of a command"):
        meddled_run(tmp_path, ROUTERS, flow("p2mp"), clock="virtual", tables=refuse_a_command)


@needs_frr
def test_so_does_that_of_a_daemon_s_own_child(tmp_path):
    def crash_a_child(sandbox):
        pid = pid_of(sandbox, "ldpd on b")
        crash(int(Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[0]))
        eventually(lambda: has_died(pid), seconds=10)

    with pytest.raises(HostError, match=r"^ldpd on b died"):
        meddled_run(tmp_path, WITH_FRR, flow("ldp"), begin=crash_a_child)


def test_the_init_is_named_and_not_those_that_it_takes_with_it(tmp_path):
    def crash_the_init(sandbox):
        os.kill(sandbox._init.pid, signal.SIGKILL)
        eventually(lambda: has_died(sandbox.processes[0].pid))

    with pytest.raises(HostError, match=r"^the lab's init died"):
        meddled_run(tmp_path, ROUTERS, flow("ip"), begin=crash_the_init)


def test_a_crash_is_named_before_the_failure_that_it_caused(tmp_path, monkeypatch):
    def await_lsps(agents):
        crash(pid_of(agents._sandbox, "the router agent"))
        with agents.connect("a") as router:  # a process that is dying may still accept
            router.show("lsps")

    monkeypatch.setattr(Agents, "await_lsps", await_lsps)
    with pytest.raises(HostError, match=r"^the router agent died \(Killed\); and then "):
        meddled_run(tmp_path, ROUTERS, flow("p2mp"))


def test_a_carrier_that_the_kernel_reports_late_disturbs_its_row(tmp_path, monkeypatch):
    await_notice = LinkFailures._await_notice
    monkeypatch.setattr(
        LinkFailures, "_await_notice", lambda *given: time.sleep(0.05) or await_notice(*given)
    )
    case = {"flows": [flow("ip")], "events": [{"at": "50%", "link_down": ["a", "b"]}]}
    run = meddled_run(tmp_path, ROUTERS, case)
    assert run.evidence.event_lateness_max_us >= 50_000
    assert run.fidelity == "disturbed"


def test_a_join_that_the_host_held_up_disturbs_its_row(tmp_path):
    def hold_up(sandbox):
        os.kill(pid_of(sandbox, "the NIMS"), signal.SIGSTOP)
        time.sleep(0.01)

    run = meddled_run(tmp_path, ROUTERS, JOIN, before=hold_up)
    assert run.figures.loss_pct == 100
    assert any("the routers waited" in each for each in run.disturbances)
