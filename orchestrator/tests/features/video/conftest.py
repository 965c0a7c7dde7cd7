import subprocess

import pytest

PATTERN = "-f lavfi -i testsrc2=s={}:r={},scroll=h=0.02 -frames:v {}"


def make(path, arguments):
    subprocess.run(["ffmpeg", "-v", "error", *arguments.split(), path], check=True)
    return path


@pytest.fixture(scope="session")
def films(tmp_path_factory):
    """A folder of short videos, made without graftlab."""
    folder = tmp_path_factory.mktemp("films")
    make(folder / "ntsc.dv", PATTERN.format("720x480", "30000/1001", 4) + " -pix_fmt yuv411p")
    make(folder / "pal.dv", PATTERN.format("720x576", 25, 2) + " -pix_fmt yuv420p")
    coded = " -c:v mpeg2video -g 10 -bf 2 -b:v 600k -muxrate 1316000"
    make(folder / "groups.ts", PATTERN.format("160x120", 25, 20) + coded)
    make(folder / "tall.mp4", PATTERN.format("90x160", 15, 6) + " -c:v mpeg4")
    return folder
