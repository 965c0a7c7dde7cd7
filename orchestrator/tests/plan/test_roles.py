import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
import yaml

from graftlab.lab.engines import Engines
from graftlab.lab.nodes.roles import agent_config, frr_config, sysctls, variables
from graftlab.router.config.language import parse
from graftlab.shipped import ROLES
from graftlab.spec.model import Role

from .build import flow, paper, planned


@pytest.mark.parametrize("role", Role)
def test_only_routers_forward(role):
    settings = sysctls(role)
    assert next(iter(settings.items())) == ("net.ipv4.ip_forward", "1" if role.is_router else "0")
    assert settings["net.ipv4.conf.all.rp_filter"] == "0"
    assert settings["net.ipv6.conf.default.disable_ipv6"] == "1"


def test_each_role_renders_all_that_the_plan_asks_of_it():
    network, case = planned(paper(), flow("s1", "r1 r2 r4", "p2mp"), flow("s2", "r5 s3", "unicast"))
    for name, node in network.nodes.items():
        assert parse(agent_config(node, case.setups[name]), name) == case.setups[name].config


def test_the_templates_can_write_every_statement():
    network, case = planned(paper(), flow("s1", "r1", "unicast"))
    text = """
        ip rsvp hello-interval 0.05
        ip rsvp interface eth1 bandwidth 10000000000
        ip filter six address destination fd00::/64
        ip filter six dscp 0
        ip filter six interface eth0
        ip filter from-six address source fd00::1
        interface tunnel 1 tunnel mpls address source 10.0.0.1
        interface tunnel 1 tunnel mpls address destination 10.0.0.2
        interface tunnel 1 tunnel mpls bandwidth 30000000
        interface tunnel 1 tunnel mpls fast-reroute
        interface tunnel 2 tunnel mpls address source 10.0.0.1
        interface tunnel 2 tunnel mpls address destination 10.0.0.2
        interface tunnel 2 tunnel mpls bypass 10.1.0.2
        interface tunnel 3 tunnel mpls address source 10.0.0.1
        interface tunnel 3 tunnel mpls p2mp
        interface tunnel 3 tunnel mpls leaf 10.0.0.2
        interface tunnel 3 tunnel mpls leaf 10.0.0.3 explicit-route 10.1.0.2 10.1.0.6
    """
    setup = replace(case.setups["ingress"], config=parse(text, "r"))
    assert parse(agent_config(network.nodes["ingress"], setup), "r") == setup.config


@pytest.mark.parametrize("routing", ["static", "ospf", "isis"])
def test_variables_survive_json_and_only_routers_get_frr(routing):
    network, case = planned(paper(), flow("s1", "r1 r2 r4", "p2mp"))
    context = SimpleNamespace(network=network, case=case, engines=Engines(routing, "ebpf", "line"))
    for name, node in network.nodes.items():
        assert json.loads(json.dumps(variables(context, name))) == variables(context, name)
        if node.spec.role.is_router and routing != "static":
            assert f"router {routing}" in frr_config(context, name)
        else:
            assert frr_config(context, name) == ""


@pytest.mark.parametrize(
    "template", sorted(ROLES.glob("*/templates/[0-9]*.j2")), ids=lambda p: p.stem
)
def test_containers_get_each_fragment_that_namespaces_get(template):
    tasks = yaml.safe_load((template.parents[1] / "tasks" / "main.yml").read_text())
    files = {name: text for task in tasks for name, text in task["node_files"]["files"].items()}
    assert template.name in files[template.stem]
