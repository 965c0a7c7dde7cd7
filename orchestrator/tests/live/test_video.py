"""The paper's section 5.2: DV video crosses a grafted tree, and two receivers decode it."""

import subprocess
from pathlib import Path

import pytest

import graftlab
from tests.support import eventually

pytestmark = pytest.mark.lab

FFMPEG = ["ffmpeg", "-nostdin", "-loglevel", "error"]
FRAMES = 30
FRAME_BYTES = 120_000  # of NTSC DV
SUMS = ["-an", "-frames:v", str(FRAMES), "-f", "framemd5", "-"]


def checksums(listing):
    return [line.split()[-1] for line in listing.splitlines() if not line.startswith("#")]


def sent_bytes(lab, node, interface):
    return int(lab.run(node, ["cat", f"/sys/class/net/{interface}/statistics/tx_bytes"]).stdout)


def test_two_receivers_decode_every_frame_of_one_dv_stream(tmp_path):
    clip = tmp_path / "clip.dv"
    pattern = ["-f", "lavfi", "-i", "testsrc=size=720x480:rate=30000/1001"]
    # The spare frames push the last wanted one through the decoders' input buffers.
    encoding = ["-frames:v", str(FRAMES + 3), "-pix_fmt", "yuv411p", "-f", "dv", clip]
    subprocess.run([*FFMPEG, *pattern, *encoding], check=True)
    source = checksums(subprocess.check_output([*FFMPEG, "-i", clip, *SUMS], text=True))
    assert len(set(source)) == FRAMES

    # ffmpeg sends each frame as a burst, and on a busy host several: the queues hold them all.
    with graftlab.open_lab(
        "graft-1to5", case="p2mp-1to2", settings={"testbed.link_defaults.queue": 4000}
    ) as lab:
        (flow,) = lab.flows
        url = f"udp://{flow.address}:{flow.port}"
        listen = ["-probesize", "32", "-f", "dv", "-i", f"{url}?buffer_size=8000000"]
        receivers = [
            lab.popen(name, [*FFMPEG, *listen, *SUMS], stdout=subprocess.PIPE, text=True)
            for name in flow.receivers
        ]
        for each in receivers:
            table = Path(f"/proc/{each.pid}/net/udp")
            eventually(lambda table=table: f":{flow.port:04X} " in table.read_text())
        send = ["-readrate", "0.5", "-i", clip, "-c", "copy", "-f", "dv", url]
        lab.run("s1", [*FFMPEG, *send], check=True, timeout=120)
        decoded = [checksums(each.communicate(timeout=60)[0]) for each in receivers]
        trunk, branches = sent_bytes(lab, "ingress", "eth5"), sent_bytes(lab, "graft", "eth0")

    assert decoded == [source, source]
    assert FRAMES * FRAME_BYTES < trunk < 1.2 * FRAMES * FRAME_BYTES
    assert branches > 2 * FRAMES * FRAME_BYTES
