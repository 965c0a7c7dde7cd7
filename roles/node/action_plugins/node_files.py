"""Implements `node_files`, which runs on the controller: see library/node_files.py."""

from pathlib import PurePosixPath

from ansible.plugins.action import ActionBase


class ActionModule(ActionBase):
    _supports_check_mode = False

    def run(self, tmp=None, task_vars=None):
        result = super().run(tmp, task_vars)
        _, given = self.validate_argument_spec(
            {"dest": {"type": "str", "required": True}, "files": {"type": "dict", "required": True}}
        )
        for name, content in given["files"].items():
            self._transfer_data(str(PurePosixPath(given["dest"], name)), content or "")
        return result | {"changed": True}
