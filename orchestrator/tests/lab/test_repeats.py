import signal
import statistics
import subprocess

import pytest

from tests.support import GRAFTLAB, Folder, chain, eventually, flow, graftlab, run_spec, write_spec

pytestmark = pytest.mark.lab
KEY = "testbed.link_defaults.loss"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_to_the_same_rows(tmp_path, ending):
    cases = {"c": flow("ip", size=100, rate="400kbit/s")}
    spec = write_spec(tmp_path, chain(loss="1%"), cases, repeat=3, sweep={KEY: ["10%", "50%"]})
    out = tmp_path / "out"
    with subprocess.Popen([*GRAFTLAB, "run", spec, "--out", out]) as process:
        eventually((out / "runs/0002.json").exists)
        process.send_signal(ending)
    kept = (out / "runs/0002.json").read_bytes()
    assert Folder(out).manifest["status"] != "complete"
    refused = graftlab("run", spec, "--out", out, "--resume", "--seed", "2", status=2)
    assert "another spec" in refused.stderr

    result = run_spec(spec, out, "--resume")
    assert (out / "runs/0002.json").read_bytes() == kept
    assert [row[KEY] for row in result.rows("summary")] == ["10%", "50%"]
    for row in result.rows("summary"):
        runs = result.rows("runs", counted="yes", **{KEY: row[KEY]})
        losses = [run["loss_pct"] for run in runs]
        assert sorted(run["repeat"] for run in runs) == [1, 2, 3]
        assert (row["repeats"], row["sent"]) == (3, 300)
        assert row["loss_pct"] == pytest.approx(statistics.mean(losses))
        assert row["loss_pct_ci95"] == pytest.approx(
            4.3027 * statistics.stdev(losses) / 3**0.5, 1e-4
        )
        assert row["loss_pct_ci95"] > 0
    assert len(result.packets()) == 100 * len(result.rows("runs"))
    assert not list(out.glob("runs/*.parquet"))
