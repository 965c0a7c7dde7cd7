import pytest

from graftlab.errors import Location, SpecError
from graftlab.executors.multihost.inventory import machines_of, pins_of
from graftlab.executors.multihost.prepare import check_file
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import graftlab

WHERE = Location("hosts")
SSH = {
    "host": "lab1",
    "port": 2200,
    "remote_user": "kim",
    "private_key_file": "my key",
    "host_key_checking": True,
    "timeout": 10,
    "ssh_executable": "ssh",
    "ssh_args": "-C -o ControlMaster=auto",
    "ssh_common_args": "-o 'ProxyJump=gate'",
    "ssh_extra_args": "",
}


def two(**changes):
    usual = {"port": 4789, "nodes": [], "python": "/my python", "become": None}
    usual |= {"connection": "ssh", "ssh": SSH}
    first = usual | {"name": "m1", "address": "192.0.2.1"}
    return machines_of([first, usual | {"name": "m2", "address": "192.0.2.2"} | changes], WHERE)


def test_the_login_is_ansibles():
    become = {"method": "sudo", "become_exe": None, "become_flags": "-H", "become_user": "root"}
    command = " ".join(two(become=become)[1].command)
    assert "-p 2200 -l kim -i my key -oConnectTimeout=10 -o ProxyJump=gate" in command
    assert command.endswith(
        "-- lab1 exec sudo -H -n -u root '/my python' -P -m graftlab.executors.multihost"
    )
    assert command.index("ControlMaster=no") < command.index("ControlMaster=auto")
    assert "StrictHostKeyChecking" not in command


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"address": "127.0.0.1"}, "m2: 127.0.0.1 is no address for a tunnel"),
        ({"address": "2001:db8::2"}, "some addresses are IPv4 and some IPv6"),
        ({"port": "70000"}, 'm2: graftlab_port "70000" is no UDP port'),
        ({"port": 4790}, "differ in graftlab_port"),
        ({"nodes": [False]}, "m2: graftlab_nodes must list names"),
        ({"connection": "winrm"}, "m2: ansible_connection winrm cannot"),
        ({"become": {"method": "su"}}, "m2: ansible_become_method su cannot"),
    ],
)
def test_what_cannot_work_is_refused(changes, said):
    with pytest.raises(SpecError, match=said):
        two(**changes)


def test_pins_take_ranges_and_know_the_nodes():
    network = plan_experiment(load("graft-1to5")).network
    assert pins_of(two(nodes="r1..r2, core"), network, WHERE) == {"r1": 1, "r2": 1, "core": 1}
    with pytest.raises(SpecError, match='of m2: there is no node "cor"; did you mean "core"'):
        pins_of(two(nodes=["cor"]), network, WHERE)
    with pytest.raises(SpecError, match='"r1" is pinned to m2 too'):
        pins_of([two(nodes="r1")[1]] * 2, network, WHERE)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["graft-1to5"], "absent: there is no such file"),
        (["graft-1to5", "--backend", "docker"], "which --backend docker cannot"),
        (["dfp-campus"], "has `mobility`, and a host cannot move"),
    ],
)
def test_nothing_is_begun_on_bad_input(tmp_path, arguments, said):
    done = graftlab("run", *arguments, "--inventory", "absent", cwd=tmp_path, status=2)
    assert said in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_not_taken_for_a_machine(tmp_path, encoding):
    (tmp_path / "hosts.ini").write_text("# no machines\n", encoding=encoding)
    with pytest.raises(SpecError, match="Ansible cannot read a byte-order mark"):
        check_file(tmp_path / "hosts.ini")
