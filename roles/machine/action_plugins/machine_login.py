"""Implements `machine_login`, which runs on the controller: see library/machine_login.py."""

from ansible.plugins.action import ActionBase

_SSH = (
    *("host", "port", "remote_user", "private_key_file", "host_key_checking", "timeout"),
    *("ssh_executable", "ssh_args", "ssh_common_args", "ssh_extra_args"),
)
_BECOME = ("become_exe", "become_flags", "become_user")


class ActionModule(ActionBase):
    def run(self, tmp=None, task_vars=None):
        result = super().run(tmp, task_vars)
        connection, become = self._connection, self._connection.become
        kind = connection.transport.rpartition(".")[2]
        name, hosts = task_vars["inventory_hostname"], task_vars["ansible_play_hosts_all"]
        login = {"name": name, "place": hosts.index(name), "count": len(hosts), "connection": kind}
        login["ssh"] = kind == "ssh" and {each: connection.get_option(each) for each in _SSH}
        login["become"] = become and {
            "method": become.name.rpartition(".")[2],
            **{each: become.get_option(each) for each in _BECOME},
        }
        return result | {"changed": False, "login": {**login, **self._task.args}}
