"""What `video` does to a flow's rate and size, and what it refuses."""

import json
import shutil

import pytest

from graftlab.errors import SpecError
from graftlab.executors.multihost.executor import _single_machine_cases
from graftlab.features.video.spec.model import VIDEO
from graftlab.plan import plan_experiment
from graftlab.spec import load, resolved
from tests.support import chain, flow, write_spec

DVTS = {"profile": "dvts", "video": "test"}


@pytest.fixture
def read(films, tmp_path):
    shutil.copytree(films, tmp_path, dirs_exist_ok=True)

    def read(own, defaults=None):
        cases = {"c": flow("ip") | own}
        return load(write_spec(tmp_path, chain(), cases, flow_defaults=defaults or {}))

    return read


@pytest.mark.parametrize(
    ("own", "defaults", "size", "rate_bps"),
    [
        # A frame's 1500 blocks take 84 packets of 18, after 52 bytes of headers.
        (DVTS, {}, 52 + 18 * 80, 84 * 1492 * 8 * 30000 / 1001),
        ({}, DVTS, 1492, 84 * 1492 * 8 * 30000 / 1001),
        (DVTS | {"family": "ipv6"}, {}, 72 + 17 * 80, 89 * 1432 * 8 * 30000 / 1001),
        (DVTS | {"size": 9000}, {}, 52 + 108 * 80, 14 * 8692 * 8 * 30000 / 1001),
        (DVTS | {"video": "pal.dv"}, {}, 1492, 100 * 1492 * 8 * 25),
        (DVTS | {"video": "groups.ts"}, {}, 1492, 84 * 1492 * 8 * 30000 / 1001),
        ({"video": "test", "rate": "4Mbit/s"}, {}, 52 + 7 * 188, 4e6),
        ({"video": "tall.mp4", "size": 500}, {"rate": "2Mbit/s"}, 52 + 2 * 188, 2e6),
        ({"video": "groups.ts"}, {"rate": "9Mbit/s"}, 1368, 1_368_000),
    ],
)
def test_the_format_decides_rate_and_size(read, tmp_path, own, defaults, size, rate_bps):
    spec = read(own, defaults)
    (made,) = spec.cases[0].flows
    assert (made.size, made.rate_bps) == (size, pytest.approx(rate_bps, abs=1))
    assert VIDEO.of(made).playout_ns == 100_000_000
    (again := tmp_path / "again.json").write_text(json.dumps(resolved(spec)))
    assert resolved(load(again)) == resolved(spec)


@pytest.mark.parametrize(
    "own",
    [
        {"video": "none", "pattern": "poisson"},
        {"tool": "iperf3"},
        {"tool": "command", "send": "true"},
        {"replay": {"text": "0:100 10:100"}},
    ],
)
def test_a_flow_that_sends_something_else_sets_the_default_aside(read, own):
    spec = read(own, DVTS)
    assert VIDEO.of(spec.cases[0].flows[0]) is None
    assert not plan_experiment(spec).cases[0].features


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"video": "group.ts"}, 'there is no video file "group.ts"; did you mean "groups.ts"?'),
        ({"video": "test"}, "the test pattern is encoded to fit a rate; add one"),
        ({"video": "tall.mp4"}, "this file is no MPEG-TS with a clock"),
        ({"video": "test", "rate": "100kbit/s"}, "video is encoded at 1 Mbit/s to 200 Mbit/s"),
        ({"video": "groups.ts", "rate": "2Mbit/s"}, "sent at its own rate, 1.368 Mbit/s"),
        ({"video": {"file": "groups.ts", "sha256": "ab"}}, "does not have this sha256"),
        ({"video": "none"}, 'this flow has no "rate"'),
        (DVTS | {"rate": "10Mbit/s"}, "DV has a rate of its own"),
        (DVTS | {"size": 131}, "use 132 or more"),
        (DVTS | {"pattern": "poisson"}, "video is sent evenly"),
        (DVTS | {"tool": "iperf3"}, "a flow with tool iperf3 cannot carry video"),
        (DVTS | {"delivery": "random"}, "delivery random shares out a rate"),
        (DVTS | {"playout": 100}, "playout"),
        (DVTS | {"expect": {"psnr": {"min": "30%"}}}, "write it like 30dB"),
        ({"profile": "dvts", "playout": "1s"}, "playout has no effect without video"),
        ({"profile": "dvts", "expect": {"psnr": {"min": 30}}}, "no flow here has the video"),
    ],
)
def test_a_mistake_gets_one_message(read, own, message):
    with pytest.raises(SpecError) as raised:
        read(own)
    (problem,) = raised.value.problems
    assert message in problem.message
    assert problem.where.line


def test_a_flow_that_sets_the_default_aside_still_needs_a_rate(read):
    with pytest.raises(SpecError, match='this flow has no "rate"'):
        read({"tool": "iperf3"}, {"video": "groups.ts"})


def test_every_case_shows_the_same_frame(tmp_path):
    cases = {"whole": flow("ip"), "half": flow("ip", start="50%")}
    spec = load(write_spec(tmp_path, chain(), cases, flow_defaults=DVTS, duration="4s"))
    assert [case.features["video"].still for case in plan_experiment(spec).cases] == [30, 30]


def test_several_machines_refuse_video_by_name(read):
    (problem,) = _single_machine_cases([plan_experiment(read(DVTS))])
    assert "has `video`" in problem.message
