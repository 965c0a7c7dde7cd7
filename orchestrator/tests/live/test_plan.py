"""Which ports the filters of a live lab insist on."""

from ipaddress import ip_address

import pytest

from graftlab.lab.name_service import NameService
from graftlab.live.plan import choose_case, plan_live_lab
from graftlab.spec import load
from tests.support import chain, flow, write_spec


def live_plan(folder, *flows):
    spec = load(write_spec(folder, chain("router", "router"), {"only": {"flows": flows}}))
    return plan_live_lab(spec, choose_case(spec, None))


@pytest.mark.parametrize(
    ("keys", "ports"),
    [
        ([{}], [(None, None)]),
        ([{"port": 5004}], [(None, 5004)]),
        ([{"source_port": 7000}], [(7000, None)]),
        ([{"family": "ipv6"}, {}], [(None, None), (None, None)]),
        ([{}, {}], [(None, 42000), (None, 42001)]),
        ([{"port": 5004}, {"port": 5004}], [(43000, 5004), (43001, 5004)]),
    ],
)
def test_a_filter_keeps_only_given_ports_and_those_that_tell_streams_apart(tmp_path, keys, ports):
    plan = live_plan(tmp_path, *(flow("unicast", **each) for each in keys))
    matches = [each.match for each in plan.case.setups["a"].config.filters]
    assert [(each.source_port, each.destination_port) for each in matches] == ports
    assert [each["source_port"] for each in plan.flows] == [source for source, _ in ports]


def test_an_ipv6_flow_is_listed_and_named_by_its_ipv6_address(tmp_path):
    plan = live_plan(tmp_path, flow("unicast", family="ipv6"))
    (entry,) = plan.flows
    assert ip_address(entry["address"]).version == 6
    lines = NameService(plan.network, has_ipv6=True).hosts_for(plan.network.nodes["s"].spec)
    assert f"{entry['address']} r\n" in lines


def test_an_experiment_of_several_cases_is_a_bare_network_unless_one_is_chosen():
    spec = load("graft-1to5")
    plan = plan_live_lab(spec, choose_case(spec, None))
    assert plan.flows == []
    assert not any(setup.config.tunnels for setup in plan.case.setups.values())
