"""Ansible gives a container what the namespace back end renders, and users can add to it."""

import os
import subprocess
import sys
from pathlib import Path, PurePosixPath

import pytest

from graftlab.lab.backends.choice import open_backend
from graftlab.lab.backends.containers import files
from graftlab.lab.context import BuildContext
from graftlab.lab.lab import running
from graftlab.lab.nodes import roles
from graftlab.plan import plan_experiment
from graftlab.plan.model import NodeSetup
from graftlab.shipped import ROLES
from graftlab.spec import load
from tests.containers.engine import own_role, skip_unless_available
from tests.support import chain, flow, write_spec

ODD = "{{ 6 * 7 }} $(id) 名"
TASKS = """
- name: Use an ordinary module
  ansible.builtin.copy:
    dest: /etc/graftlab/agent.d/85-mine.conf
    content: "! for {{ node_facts.name }}\\nip rsvp refresh-interval 7\\n"
    mode: "644"
"""


def lines(text):
    return [line for line in text.splitlines() if line]


@pytest.mark.slow
def test_the_roles_pass_ansible_lint(tmp_path):
    programs = Path(sys.executable).parent
    settings = {
        "PATH": f"{programs}:{os.environ['PATH']}",
        "ANSIBLE_HOME": str(tmp_path / "home"),
        "ANSIBLE_LIBRARY": str(ROLES / "node" / "library"),
        "LC_ALL": "C.UTF-8",
    }
    subprocess.run(["cp", "-r", ROLES, tmp_path], check=True)  # it writes beside what it reads
    done = subprocess.run(
        [programs / "ansible-lint", "--offline", "--strict", "--profile", "production", "roles"],
        cwd=tmp_path,
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert " on 0 files" not in done.stderr


@pytest.mark.lab
@pytest.mark.slow
@pytest.mark.parametrize("name", ["docker", "containernet"])
def test_shipped_and_own_roles_and_images(docker, tmp_path, name):
    skip_unless_available(name)
    base = f"FROM {docker.images['host']}"
    bare = docker.build(
        "test/bare", base, "RUN rm /bin/python3 /bin/bash /sbin/ifconfig", "USER 99", "CMD false"
    )
    (tmp_path / "own.conf").write_text("! {{ 6 * 7 }} {% endraw %}\n")
    testbed = {
        "nodes": {
            "s": {"role": "host", "image": bare, "run": "id -u > /who"},
            "010": {"role": "ingress", "config": "own.conf"},
            "g": {"role": "graft", "image": docker.images["host"]},  # it has no agent
            ODD: {"role": "egress", "roles": own_role(tmp_path, TASKS)},
            "r": "host",
        },
        "links": [["s", "010"], ["010", "g"], ["g", ODD], [ODD, "r"]],
    }
    plan = plan_experiment(load(write_spec(tmp_path, testbed, {"c": flow("p2mp", grafts=["g"])})))
    network, (case,) = plan.network, plan.cases
    with open_backend(name, print) as backend, running(network, case, backend=backend) as lab:
        context = BuildContext(
            network, case, lab.engines, lab.sandbox, lab.link_namespace, None, None, lab.clock
        )
        for node in ("010", "g", ODD):
            rendered = lines(roles.agent_config(network.nodes[node], case.setups[node]))
            added = [f"! for {ODD}", "ip rsvp refresh-interval 7"] if node == ODD else []
            assert lines(lab.nodes.config(node, "agent")) == rendered + added
            assert lines(lab.nodes.config(node, "frr")) == lines(roles.frr_config(context, node))
        assert "! {{ 6 * 7 }} {% endraw %}" in lines(lab.nodes.config("010", "agent"))
        assert [graft.branches for graft in lab.agents.status()["g"].grafts] == [1]
        assert lab.nodes.run("s", ["cat", "/who"]).stdout == "0\n"
        ttl = "/proc/sys/net/ipv4/ip_default_ttl"
        for node in ("s", "g"):
            assert lab.nodes.run(node, ["sh", "-c", f"echo 77 > {ttl}; cat {ttl}"]).stdout == "77\n"
        others = lab.nodes.run("g", ["sh", "-c", "echo mine > /proc/sys/kernel/domainname"])
        assert "Read-only file system" in others.stderr
        for container in docker.labs():  # on a host with AppArmor, the writes depend on this
            options = docker.api.inspect_container(container)["HostConfig"]["SecurityOpt"]
            assert "apparmor=unconfined" in options


def test_a_link_in_a_container_never_leads_to_the_host(tmp_path):
    root, outside = tmp_path / "root", tmp_path / "outside"
    inside = root / outside.relative_to("/")
    for folder in (inside, outside):
        folder.mkdir(parents=True)
    (root / "etc").symlink_to(outside)
    files.write(root, PurePosixPath("/etc/new/file"), b"text")
    assert (inside / "new/file").read_bytes() == b"text"
    assert files.read(root, PurePosixPath("/etc/new/file")) == b"text"
    assert list(outside.iterdir()) == []


@pytest.mark.lab
@pytest.mark.slow
def test_a_further_lab_gets_the_same_files_without_ansible(docker, tmp_path, monkeypatch):
    spec = write_spec(tmp_path, chain("ingress", "graft"), {"c": flow("p2mp")})
    plan = plan_experiment(load(spec))
    script = "tail -n +1 /etc/hosts /etc/graftlab/agent.d/* /etc/frr/frr.conf"

    def files_of_a_lab():
        with running(plan.network, plan.cases[0], backend=backend) as lab:
            texts = (lab.nodes.run(node, ["sh", "-c", script]) for node in plan.network.nodes)
            return [lines(each.stdout) for each in texts]

    with open_backend("docker", print) as backend:
        first = files_of_a_lab()
        monkeypatch.delattr("graftlab.lab.backends.containers.backend.Provisioning")
        assert files_of_a_lab() == first
    assert "==> /etc/graftlab/agent.d/30-grafts.conf <==" in first[2]


@pytest.mark.parametrize("role", ["router", "ingress", "graft", "egress"])
def test_the_templates_give_an_unused_router_nothing(tmp_path, role):
    """So its configuration need not be rendered."""
    plan = plan_experiment(load(write_spec(tmp_path, chain(role), {"c": flow("ip")})))
    (router,) = (node for node in plan.network.nodes.values() if node.spec.role.is_router)
    fragments = roles.agent_fragments(router, NodeSetup())
    assert "10-tunnels.conf" in fragments
    assert lines("".join(fragments.values())) == []
