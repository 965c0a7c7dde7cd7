"""A command flow in the VM, whose programs lie in a folder of the host's."""

import pytest

from graftlab.executors.base import Job
from graftlab.plan import plan_experiment
from graftlab.spec import load

pytestmark = pytest.mark.slow


def test_the_shipped_programs_run_and_their_logs_come_back(tmp_path, executor):
    # Under software emulation, the receiver may miss the first messages while Python loads.
    settings = [
        "flow_defaults.env.COPIES=1",
        "flow_defaults.env.MESSAGES_A_SECOND=1",
        "duration=20s",
        "testbed.links.2.loss=0%",
        "cases.repetition.flows.0.to=home1",
        "cases.repetition.flows.0.send=GRAFTLAB_DURATION=5 python3 own-program/sender.py",
    ]
    plan = plan_experiment(load("own-program", overrides=settings))
    measured = executor.measure(Job(plan, None, tmp_path), lambda _: None)
    found = {each.metric: each.value for each in measured.metrics}
    assert found["datagrams_sent"] == 5
    assert 0 < found["delivered_pct"] <= 25
    assert (tmp_path / "studio-news-send.log").read_text() == '{"datagrams_sent": 5}\n'
