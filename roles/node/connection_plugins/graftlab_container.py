"""Connects Ansible to a node's container."""

import fcntl
import subprocess
from pathlib import Path, PurePosixPath

from ansible.errors import AnsibleError
from ansible.plugins.connection import ConnectionBase

from graftlab.lab.backends.containers import files

DOCUMENTATION = """
name: graftlab_container
short_description: Reach a container of a graftlab lab
description: Commands go through Docker. Files are copied directly, and folders made as needed.
author: graftlab
options:
  command:
    description: What to put before a command to run it in the container.
    type: list
    elements: str
    vars: [{name: graftlab_command}]
  gate:
    description: A file that is locked until the containers are ready.
    type: str
    vars: [{name: graftlab_gate}]
  root:
    description: The container's root folder, as the host sees it.
    type: str
    vars: [{name: graftlab_root}]
extends_documentation_fragment: [connection_pipelining]
"""


class Connection(ConnectionBase):
    transport = "graftlab_container"
    has_pipelining = True
    default_user = "root"

    def _connect(self):
        with Path(self.get_option("gate")).open() as gate:
            fcntl.flock(gate, fcntl.LOCK_SH)
        self._connected = True
        return self

    def exec_command(self, cmd, in_data=None, sudoable=True):
        self._connect()
        argv = [*self.get_option("command"), "sh", "-c", cmd]
        done = subprocess.run(argv, input=in_data or b"", capture_output=True, check=False)
        return done.returncode, done.stdout, done.stderr

    def put_file(self, in_path, out_path):
        try:
            files.write(*self._root_and_path(out_path), Path(in_path).read_bytes())
        except OSError as error:
            raise AnsibleError(f"cannot write {out_path}: {error.strerror}") from None

    def fetch_file(self, in_path, out_path):
        try:
            Path(out_path).write_bytes(files.read(*self._root_and_path(in_path)))
        except OSError as error:
            raise AnsibleError(f"cannot fetch {in_path}: {error.strerror}") from None

    def close(self):
        self._connected = False

    def _root_and_path(self, path):
        self._connect()
        return Path(self.get_option("root")), PurePosixPath("/", path)
