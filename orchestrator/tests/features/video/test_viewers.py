"""What viewers see of loss, delay, and joining late, on the virtual clock."""

import base64
import io
import json
import math
import re
import subprocess
from collections import Counter

import pytest
from matplotlib.image import imread

from graftlab.results.reference import store_reference
from graftlab.results.result import read_result
from tests.support import graftlab, run

pytestmark = pytest.mark.lab

LOSS = 0.01
TESTBED = {
    "nodes": {"s": "host", "in": "ingress", "g": "graft", "out": "egress"}
    | dict.fromkeys(("near", "lossy", "far", "deaf"), "host"),
    "links": [
        *(["s", "in"], ["in", "g"], ["g", "out"], ["out", "near"]),
        {"ends": ["out", "lossy"], "loss": f"{LOSS:.0%}"},
        {"ends": ["out", "far"], "delay": "100ms"},
        {"ends": ["out", "deaf"], "loss": "100%"},
    ],
}
DVTS = {"profile": "dvts", "video": "test"}


@pytest.fixture(scope="module")
def result(films, tmp_path_factory):
    short, ntsc = {"stop": "400ms"}, DVTS | {"video": str(films / "ntsc.dv")}
    cases = {
        "dv": {"flows": [ntsc | {"to": ["near", "lossy"]}]},
        "ts": {"flows": [{"to": ["near", "lossy", "deaf"], "video": "test", "rate": "2Mbit/s"}]},
        "groups": {"flows": [{"to": "lossy", "video": str(films / "groups.ts")}]},
        "playout": {
            "flows": [
                DVTS | short | {"name": "late", "to": "far", "playout": "99.999999ms"},
                DVTS | short | {"name": "just", "to": "far", "playout": "100ms"},
            ]
        },
        "join": {
            "flows": [ntsc | {"to": ["near", "far"], "playout": "1s", "start": "1s", "stop": "2s"}],
            "events": [{"at": "1.5s", "join": "near"}],
        },
        "converted": {
            "flows": [
                short
                | {"name": "ts", "to": "near", "video": str(films / "tall.mp4"), "rate": "1Mbit/s"},
                short | DVTS | {"name": "dv", "to": "near", "video": str(films / "tall.mp4")},
            ]
        },
    }
    folder, defaults = tmp_path_factory.mktemp("viewers"), {"from": "s", "delivery": "p2mp"}
    return run(folder, TESTBED, cases, clock="virtual", duration="4s", flow_defaults=defaults)


def damaged(row):
    return round(row["frames"] * row["frames_damaged_pct"] / 100)


def within_chance(count, frames, packets_per_frame):
    share = 1 - (1 - LOSS) ** packets_per_frame
    return abs(count - frames * share) < 3 * math.sqrt(frames * share * (1 - share))


def test_a_dv_frame_is_damaged_just_when_one_of_its_84_packets_is_lost(result):
    row = result.row("receivers", case="dv", receiver="lossy")
    hit = {packet["seq"] // 84 for packet in result.lost(case="dv")} & set(range(119))
    assert (row["frames"], damaged(row)) == (119, len(hit))
    assert within_chance(len(hit), 119, 84)
    assert result.row("summary", case="dv")["frames_damaged_pct"] == pytest.approx(
        50 * len(hit) / 119
    )


def test_psnr_is_what_ffmpeg_finds_for_the_video_rebuilt_here(result, films, tmp_path):
    film, lost = (films / "ntsc.dv").read_bytes(), {p["seq"] for p in result.lost(case="dv")}
    black = tmp_path / "black.dv"
    making = "ffmpeg -v error -f lavfi -i color=black:s=720x480:r=30000/1001 -frames:v 1"
    subprocess.run([*making.split(), "-pix_fmt", "yuv411p", black], check=True)
    held, seen = bytearray(black.read_bytes()), bytearray()
    for frame in range(119):
        for packet in range(84):
            if 84 * frame + packet not in lost:
                first, end = (80 * (n * 1500 // 84) for n in (packet, packet + 1))
                held[first:end] = film[frame % 4 * 120_000 :][first:end]
        seen += held
    (tmp_path / "seen.dv").write_bytes(seen)
    (tmp_path / "sent.dv").write_bytes((30 * film)[: len(seen)])
    command = [
        "ffmpeg",
        "-i",
        "seen.dv",
        "-i",
        "sent.dv",
        "-an",
        "-lavfi",
        "psnr",
        "-f",
        "null",
        "-",
    ]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    psnr_db = float(re.search(r"average:(\S+)", said)[1])
    assert result.row("receivers", case="dv", receiver="lossy")["psnr_db"] == pytest.approx(
        psnr_db, abs=0.02
    )
    # The other viewer has no error, which halves the mean.
    assert result.row("summary", case="dv")["psnr_db"] == pytest.approx(psnr_db + 3.01, abs=0.02)


def test_the_pattern_in_mpeg_ts_has_30_frames_a_second_and_loses_what_its_packets_imply(result):
    near, lossy, deaf = result.rows("receivers", case="ts")
    assert near["frames"] == pytest.approx(120, abs=1)
    assert (damaged(near), damaged(deaf)) == (0, near["frames"])
    assert deaf["psnr_db"] < 12 < lossy["psnr_db"]
    packets = result.row("video", case="ts", receiver="lossy")["packets_per_frame"]
    assert damaged(lossy) > 0
    assert within_chance(damaged(lossy), lossy["frames"], packets)


def test_damage_spreads_to_the_frames_that_are_predicted_from_a_damaged_one(result):
    incomplete = result.row("video", case="groups")["frames_incomplete"]
    row = result.row("receivers", case="groups")
    assert 0 < incomplete < damaged(row) < row["frames"]


def test_a_late_packet_is_lost_to_the_player_but_not_to_the_network(result):
    late, just = result.rows("receivers", case="playout")
    assert (late["loss_pct"], late["frames"], late["frames_damaged_pct"]) == (0, 11, 100)
    assert (just["loss_pct"], just["frames"], just["frames_damaged_pct"]) == (0, 11, 0)
    assert [row["packets_late"] for row in result.rows("video", case="playout")] == [
        late["sent"],
        0,
    ]


def test_only_the_frames_sent_to_a_member_count(result):
    due = Counter(packet["seq"] // 84 for packet in result.packets(case="join", receiver="near"))
    near, far = result.rows("receivers", case="join")
    assert (near["frames"], far["frames"]) == (sum(count == 84 for count in due.values()), 29)
    assert near["frames"] in (14, 15)
    assert damaged(near) <= 1


def test_any_other_file_is_encoded_and_played_again(result):
    rows = result.rows("video", case="converted")
    assert [(row["format"], row["bit_for_bit"]) for row in rows] == [
        ("mpegts", "yes"),
        ("dv", "yes"),
    ]
    assert [row["frames"] for row in result.rows("receivers", case="converted")] == pytest.approx(
        [12, 11], abs=1
    )


def test_each_run_keeps_the_same_frame_and_a_reference_alone_can_show_it(result, tmp_path):
    stored = read_result(result.path)
    stills = {each.case: each.still for each in stored.runs}
    assert {still.frame for still in stills.values()} == {6}  # half of the shortest flow's 400 ms
    assert (stills["ts"].receiver, stills["join"].receiver) == ("lossy", "far")
    assert stills["join"].seen is None
    sent, seen = (
        imread(io.BytesIO(base64.b64decode(text)), "jpeg")
        for text in (stills["playout"].sent, stills["playout"].seen)
    )
    assert (sent.shape, seen.max()) == ((360, 480, 3), 0)  # nothing came in time, so it is black
    assert sent.mean() > 100

    store_reference(stored, tmp_path / "reference")
    manifest = json.loads((tmp_path / "reference" / "run.json").read_text())
    assert manifest["spec"]["cases"]["dv"]["flows"][0]["video"]["file"] == "ntsc.dv"
    graftlab("report", tmp_path / "reference")
    page = (tmp_path / "reference" / "report.html").read_text()
    assert "As sent" in page[page.index("<svg") : page.index("</svg>")]
    assert "img-src data:" in page  # or the page's own policy would hide the pictures
