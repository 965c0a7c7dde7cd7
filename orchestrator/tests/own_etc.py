"""Stands in for a host that has other files in /etc and /run."""

import subprocess

_PRELUDE = """
mount -t tmpfs layers "$0"
mkdir "$0/upper" "$0/work"
mount -t overlay -o "lowerdir=/etc,upperdir=$0/upper,workdir=$0/work" etc /etc
mount -t tmpfs run /run
"""


def in_own_etc(folder, script):
    """Runs a shell script whose changes to /etc and /run nothing else sees. Gives its output."""
    (layers := folder / "layers").mkdir()
    argv = ["unshare", "--mount", "--propagation", "private", "sh", "-ec", _PRELUDE + script]
    done = subprocess.run([*argv, layers], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
