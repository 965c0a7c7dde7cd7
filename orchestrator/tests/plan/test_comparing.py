"""Specs that set several deliveries side by side."""

import json

import pytest

from graftlab.errors import SpecError
from graftlab.plan import load, plan_experiment
from graftlab.spec import resolved
from graftlab.spec.model.actions import late_joiners
from graftlab.spec.model.steering import Steering
from tests.support import chain

HOSTS = {"from": "s", "to": "r", "rate": "1Mbit/s"}
TREE = {"max_fanout": 2, "protect": True, "grafts": ["a"], "address": "239.1.2.3"}


def loaded(folder, defaults, cases, testbed=None, **keys):
    testbed = testbed or chain("router", "router")
    spec = {"testbed": testbed, "flow_defaults": HOSTS | defaults, "cases": cases, **keys}
    (folder / "spec.yaml").write_text(json.dumps(spec))
    return load(folder / "spec.yaml")


def one_each(*deliveries):
    return {each: {"flows": [{"delivery": each}]} for each in deliveries}


def test_a_default_passes_over_the_deliveries_that_have_no_use_for_it(tmp_path):
    cases = one_each("ip", "unicast", "p2mp", "blast-cast", "mrt")
    spec = loaded(tmp_path, TREE | {"members": ["s", "r"], "root": "b"}, cases)
    plan_experiment(spec)
    ip, unicast, p2mp, blast_cast, _ = (case.flows[0] for case in spec.cases)
    assert (ip.steering, ip.address, ip.grafts) == (Steering(), None, ())
    assert unicast.steering == Steering(protect=True)
    assert (p2mp.steering.max_fanout, p2mp.grafts, p2mp.many_to_many) == (2, ("a",), False)
    assert blast_cast.many_to_many
    (tmp_path / "again.yaml").write_text(json.dumps(resolved(spec)))
    assert len(plan_experiment(load(tmp_path / "again.yaml")).cases) == len(cases)


def test_a_default_must_serve_some_flow_at_some_point_of_the_sweep(tmp_path):
    defaults, cases = {"max_fanout": 2, "delivery": "ip"}, {"only": {"flows": [{}]}}
    spec = loaded(tmp_path, defaults, cases, sweep={"flow_defaults.delivery": ["ip", "p2mp"]})
    flows = (point.experiment.cases[0].flows[0] for point in spec.sweep)
    assert [each.steering.max_fanout for each in flows] == [None, 2]
    with pytest.raises(SpecError, match='"max_fanout" has no effect with delivery ip'):
        loaded(tmp_path, defaults, cases)


def test_a_flow_may_switch_off_what_its_delivery_lacks_but_not_on(tmp_path):
    def planned(protect):
        cases = {"only": {"flows": [{"delivery": "ip", "protect": protect}]}}
        return plan_experiment(loaded(tmp_path, {"protect": False}, cases))

    assert planned(False).cases
    with pytest.raises(SpecError, match='"protect" has no effect'):
        planned(True)


def test_a_join_is_for_the_trees_that_the_host_receives(tmp_path):
    def planned(*deliveries):
        flows = [{"delivery": each} for each in deliveries]
        cases = {"only": {"flows": flows, "events": [{"at": "1s", "join": "r"}]}}
        return plan_experiment(loaded(tmp_path, {}, cases)).cases[0].spec

    case = planned("ip", "p2mp")
    assert [late_joiners(case, each) for each in case.flows] == [set(), {"r"}]
    with pytest.raises(SpecError, match='"r" cannot join'):
        planned("ip")


@pytest.mark.parametrize("delivery", ["rfc4875", "mrt", "mrp-mc"])
def test_each_router_that_blocks_a_scheme_is_named_at_once(tmp_path, delivery):
    testbed, planes = chain("ingress", "transit", "egress"), {"p": {"metric": "hops", "match": {}}}
    with pytest.raises(SpecError) as refusal:
        plan_experiment(loaded(tmp_path, {}, one_each(delivery), testbed, planes=planes))
    assert all(f'"{name}"' in str(refusal.value) for name in "abc")
