"""Video with repeats, `compare` and `--resume`, and on hosts that cannot play it."""

import math
import os
import shutil
from pathlib import Path

import pytest

from tests.support import chain, flow, graftlab, run, write_spec

pytestmark = pytest.mark.lab


def test_repeats_pool_their_frames_and_are_exact_and_a_changed_file_is_not_resumed(films, tmp_path):
    film = Path(shutil.copy(films / "pal.dv", tmp_path))
    cases = {"c": flow("ip", video="pal.dv", profile="dvts", expect={"psnr": {"min": "90dB"}})}
    keys = {"clock": "virtual", "repeat": 2, "duration": "210ms"}
    result = run(tmp_path, chain(loss="2%"), cases, status=1, **keys)
    assert "under the expected minimum of 90 dB" in result.stdout + result.stderr
    row, runs = result.row(), result.rows("runs")
    error = sum(10 ** (-each["psnr_db"] / 10) for each in runs) / 2
    assert (row["frames"], row["psnr_db"]) == (10, pytest.approx(-10 * math.log10(error)))

    (result.path / "runs" / "0002.json").unlink()
    spec = tmp_path / "spec.json"
    graftlab("run", spec, "--out", result.path, "--resume", status=1)
    assert result.rows("runs") == runs

    film.write_bytes(film.read_bytes()[:144_000])
    done = graftlab("run", spec, "--out", result.path, "--resume", status=2)
    assert "cannot be resumed" in done.stderr


@pytest.mark.parametrize("contents", [b"", b"not a video\n" * 100])
def test_a_file_that_is_no_video_is_refused_before_anything_runs(contents, tmp_path):
    (tmp_path / "film.ts").write_bytes(contents)
    spec = write_spec(tmp_path, chain(), {"c": flow("ip", video="film.ts")})
    done = graftlab("run", spec, "--out", tmp_path / "out", status=2)
    assert 'video "film.ts" is in no format that ffmpeg reads' in done.stderr
    assert not (tmp_path / "out").exists()


def test_without_ffmpeg_a_spec_can_be_checked_and_a_run_says_what_to_install(tmp_path):
    (programs := tmp_path / "bin").mkdir()
    for name in ("ip", "nsenter", "unshare", "mount", "mv"):
        (programs / name).symlink_to(shutil.which(name))
    spec = write_spec(tmp_path, chain(), {"c": flow("ip", video="test")})
    environment = os.environ | {"PATH": str(programs)}
    graftlab("check", spec, env=environment)
    done = graftlab("run", spec, "--out", tmp_path / "out", status=3, env=environment)
    assert "apt-get install ffmpeg" in done.stderr
