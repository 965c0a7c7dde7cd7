"""The Python interface, as docs/reference/python.md promises it."""

import os
import re
import signal
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import graftlab
from tests.live.labs import TREE, state_of
from tests.support import CHECKOUT, chain, eventually, flow, write_spec

MANUAL = (CHECKOUT / "docs" / "reference" / "python.md").read_text()


def test_importing_the_package_loads_no_library():
    script = (
        "import sys; known = set(sys.modules); import graftlab; print(*set(sys.modules) - known)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"graftlab"}


def test_every_public_name_exists_and_is_documented():
    for name in graftlab.__all__:
        assert getattr(graftlab, name).__doc__
        assert re.search(rf"`(graftlab\.)?{name}\b", MANUAL), name
    assert not hasattr(graftlab, "model_of")


@pytest.mark.lab
def test_the_examples_of_the_manual_run(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    assert len(examples) >= 4
    (tmp_path / "test_manual.py").write_text("\n".join(examples))
    command = [sys.executable, "-m", "pytest", "-q", "-W", "error", "test_manual.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert "1 passed" in done.stdout, done.stdout + done.stderr


def test_settings_take_python_values():
    spec = graftlab.load("graft", settings={"nodes.core": {"role": "router"}})
    assert (spec.nodes["core"], spec.cases) == ("router", ())
    assert graftlab.load("graft-1to5", settings={"seed": np.int64(7)}).name == "graft-1to5"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: graftlab.load("graft", settings={"link_defaults.rate": 100}), "has no unit"),
        (lambda: graftlab.load("graft", settings={"name": object()}), "is no value"),
        (lambda: graftlab.run("graft"), "nothing to measure"),
        (lambda: graftlab.run("graft-1to5", duration=5), "has no unit"),
        (lambda: graftlab.run("graft-1to5", case="p2mp"), 'there is no case "p2mp"'),
        (lambda: graftlab.run("graft-1to5", backend="doker"), 'did you mean "docker"'),
        (lambda: graftlab.open_lab("graft", backend="vm").__enter__(), "cannot be used here"),
        (lambda: graftlab.open_lab("graft", case="a").__enter__(), "a testbed has none"),
        (lambda: graftlab.read_result(CHECKOUT / "docs"), "no result folder"),
    ],
)
def test_bad_input_is_a_spec_error(call, message):
    with pytest.raises(graftlab.SpecError, match=message):
        call()


@pytest.mark.lab
def test_frames_keep_names_as_typed_and_agree_with_the_files(tmp_path):
    testbed = {
        "nodes": {"010": "host", "=1+1": "host", "NA": "host"},
        "links": [{"ends": ["010", "=1+1"], "loss": "100%"}, ["010", "NA"]],
    }
    case = {
        "flows": [{"from": "010", "to": "=1+1", "delivery": "ip"}],
        "expect": {"loss": {"max": "1%"}},
    }
    spec = graftlab.load(write_spec(tmp_path, testbed, {"1e3": case}))
    ran = graftlab.run(spec, duration="100ms", out=tmp_path / "out")
    result = graftlab.read_result(str(ran.folder))
    assert (result.status, result.passed, len(result.misses)) == ("complete", False, 1)

    for frame in (result.receivers, result.packets):
        assert frame[["case", "sender", "receiver"]].iloc[0].tolist() == ["1e3", "010", "=1+1"]
    assert set(result.links["to"]) >= {"=1+1"}
    assert result.drops[["node", "deliveries"]].values.tolist() == [["010", len(result.packets)]]
    assert result.packets["received_ns"].isna().all()
    assert result.summary["delay_mean_ms"].dtype == float
    for name in ("summary", "receivers", "links", "drops", "runs"):
        frame, stored = getattr(result, name), pd.read_csv(result.folder / f"{name}.csv")
        assert (list(frame), len(frame)) == (list(stored), len(stored))
        numbers = frame.select_dtypes("number")
        np.testing.assert_allclose(numbers, stored[list(numbers)], atol=1e-6)


@pytest.mark.lab
def test_a_lab_carries_plain_sockets_and_ends_with_its_block(tmp_path):
    spec = write_spec(tmp_path, TREE, {"only": flow("p2mp", to=["r1", "r2"])})
    with graftlab.open_lab(spec) as lab:
        (tree,) = lab.flows
        listeners = [lab.socket(name, type=socket.SOCK_DGRAM) for name in tree.receivers]
        for each in listeners:
            each.bind(("", tree.port))
            each.settimeout(60)
        fragmented = bytes(range(256)) * 20
        lab.socket("s", type=socket.SOCK_DGRAM).sendto(fragmented, (tree.address, tree.port))
        for each in listeners:
            data, (source, _) = each.recvfrom(65535)
            assert (data, source) == (fragmented, lab.address("s"))

        assert lab.run("s", ["cat"], input=b"\xff").stdout == b"\xff"
        assert lab.run("s", ["pwd"], cwd=tmp_path).stdout == f"{tmp_path}\n"
        with pytest.raises(subprocess.CalledProcessError):
            lab.run("s", ["false"], check=True)
        with pytest.raises(subprocess.TimeoutExpired):
            lab.run("s", ["sleep", "600"], timeout=0.1)
        with pytest.raises(TypeError, match="as a list"):
            lab.run("s", "ping r1")
        with pytest.raises(graftlab.SpecError, match='no node "r9"'):
            lab.socket("r9")
        forgotten = lab.popen("r1", ["sleep", "600"])
    assert forgotten.wait(60) == -signal.SIGKILL
    assert [each.fileno() for each in listeners] == [-1, -1]
    with pytest.raises(graftlab.HostError, match="is down"):
        lab.run("s", ["true"])


@pytest.mark.lab
def test_a_lab_dies_with_the_program_that_opened_it(tmp_path):
    script = """
import sys, graftlab
with graftlab.open_lab(sys.argv[1]) as lab:
    print(lab.popen("r", ["sleep", "600"]).pid, flush=True)
    input()
"""
    spec = write_spec(tmp_path, chain(), {"only": flow("ip")})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, spec], **pipes) as program:
        sleeper = int(program.stdout.readline())
        assert state_of(sleeper)
        os.kill(program.pid, signal.SIGKILL)
    eventually(lambda: state_of(sleeper) is None)


def test_a_run_on_one_machine_loads_no_other_executor():
    script = "import sys, graftlab.api; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    others = tuple(f"graftlab.executors.{name}" for name in ("dask", "multihost", "remote", "vm"))
    assert [name for name in loaded if name.startswith(others)] == []
