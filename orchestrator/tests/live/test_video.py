"""Real video crosses a tree and two receivers decode it, as in the graft and the MRT papers."""

import subprocess
from pathlib import Path

import pytest

import graftlab
from tests.support import eventually, flow, write_spec

pytestmark = pytest.mark.lab

FFMPEG = ["ffmpeg", "-nostdin", "-loglevel", "error"]
FRAMES = 30
FRAME_BYTES = 120_000  # of NTSC DV
SUMS = ["-an", "-frames:v", str(FRAMES), "-f", "framemd5", "-"]


def checksums(listing):
    return [line.split()[-1] for line in listing.splitlines() if not line.startswith("#")]


def record(clip, *options):
    """Makes the clip, and gives the checksums of its first frames."""
    subprocess.run([*FFMPEG, *options, clip], check=True)
    sums = checksums(subprocess.check_output([*FFMPEG, "-i", clip, *SUMS], text=True))
    assert len(set(sums)) == FRAMES
    return sums


def sent_bytes(lab, node, interface):
    return int(lab.run(node, ["cat", f"/sys/class/net/{interface}/statistics/tx_bytes"]).stdout)


def test_two_receivers_decode_every_frame_of_one_dv_stream(tmp_path):
    clip = tmp_path / "clip.dv"
    pattern = ["-f", "lavfi", "-i", "testsrc=size=720x480:rate=30000/1001"]
    # The spare frames push the last wanted one through the decoders' input buffers.
    encoding = ["-frames:v", str(FRAMES + 3), "-pix_fmt", "yuv411p", "-f", "dv"]
    source = record(clip, *pattern, *encoding)

    # ffmpeg sends each frame as a burst, and on a busy host several: the queues hold them all.
    with graftlab.open_lab(
        "graft-1to5", case="p2mp-1to2", settings={"testbed.link_defaults.queue": 4000}
    ) as lab:
        (tree,) = lab.flows
        url = f"udp://{tree.address}:{tree.port}"
        listen = ["-probesize", "32", "-f", "dv", "-i", f"{url}?buffer_size=8000000"]
        receivers = [
            lab.popen(name, [*FFMPEG, *listen, *SUMS], stdout=subprocess.PIPE, text=True)
            for name in tree.receivers
        ]
        for each in receivers:
            table = Path(f"/proc/{each.pid}/net/udp")
            eventually(lambda table=table: f":{tree.port:04X} " in table.read_text())
        send = ["-readrate", "0.5", "-i", clip, "-c", "copy", "-f", "dv", url]
        lab.run("s1", [*FFMPEG, *send], check=True, timeout=120)
        decoded = [checksums(each.communicate(timeout=60)[0]) for each in receivers]
        trunk, branches = sent_bytes(lab, "ingress", "eth5"), sent_bytes(lab, "graft", "eth0")

    assert decoded == [source, source]
    assert FRAMES * FRAME_BYTES < trunk < 1.2 * FRAMES * FRAME_BYTES
    assert branches > 2 * FRAMES * FRAME_BYTES


def test_receivers_that_join_an_mrt_group_decode_its_video_and_then_leave(tmp_path):
    clip = tmp_path / "clip.ts"
    noisy = ["-f", "lavfi", "-i", "testsrc=size=320x240:rate=30,noise=alls=20:allf=t"]
    encoding = ["-frames:v", str(FRAMES + 8), "-c:v", "mpeg2video", "-b:v", "4M"]
    source = record(clip, *noisy, *encoding)

    # c2 is on a plain IGMP LAN. ffmpeg's datagrams fill the MTU, so the source route cuts them.
    video = flow("mrt", ["b1", "c2"], to_root="source-route") | {"from": "a1"}
    settings = {"testbed.link_defaults.queue": 4000}
    spec = write_spec(tmp_path, "company", {"video": video})
    with graftlab.open_lab(spec, settings=settings) as lab, lab.router("company") as root:

        def members():
            return len(root.show("groups")[0]["leaves"])

        (tree,) = lab.flows
        url = f"udp://{tree.address}:{tree.port}"
        assert members() == 0
        listen = ["-probesize", "100000", "-f", "mpegts", "-i", f"{url}?buffer_size=8000000"]
        receivers = [
            lab.popen(name, [*FFMPEG, *listen, *SUMS], stdout=subprocess.PIPE, text=True)
            for name in tree.receivers
        ]
        for name in ("office2", "office3"):
            with lab.router(name) as office:
                eventually(lambda office=office: office.show("groups")[0]["state"] == "joined")
        with lab.router("office2") as office:
            eventually(lambda: [each["up"] for each in office.show("circuits")] == [True, True])
        assert members() == 2

        before = sent_bytes(lab, "office2", "eth1")
        send = ["-re", "-i", clip, "-c", "copy", "-f", "mpegts", url]
        lab.run("a1", [*FFMPEG, *send], check=True, timeout=120)
        decoded = [checksums(each.communicate(timeout=60)[0]) for each in receivers]
        delivered = sent_bytes(lab, "office2", "eth1") - before
        eventually(lambda: members() == 0)

    assert decoded == [source, source]
    assert 8 * delivered / ((FRAMES + 8) / 30) > 2e6  # by the video's own clock
