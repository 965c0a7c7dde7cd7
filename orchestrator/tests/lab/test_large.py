import json

import pytest
import yaml

from tests.support import flow, graftlab, lab_of, run

pytestmark = pytest.mark.lab


def test_a_tree_crosses_the_kdl_backbone(tmp_path, shared_data):
    testbed = yaml.safe_load(graftlab("import", shared_data / "topologies" / "Kdl.graphml").stdout)
    routers = list(testbed["nodes"])
    assert len(routers) == 754
    sites = routers[::30]
    testbed["nodes"] |= {"s": "host", f"r1..r{len(sites) - 1}": "host"}
    hosts = ["s", *(f"r{number}" for number in range(1, len(sites)))]
    testbed["links"] += [list(pair) for pair in zip(hosts, sites, strict=True)]
    result = run(tmp_path, testbed, {"tree": flow("p2mp", hosts[1:], rate="500kbit/s")})
    row = result.row()
    assert (row["sent"], row["received"], row["duplicates"]) == (9, 9 * 25, 0)
    assert len(result.rows("state")) == 754


def test_no_neighbour_entry_counts_against_the_kernels_limit(tmp_path):
    """gc_thresh3, 1,024 by default, is for all namespaces together, but not for permanent ones."""
    lan = {
        "nodes": {"s": "host", "a": "router", "lan": "switch", "r1..r40": "host"},
        "links": [["s", "a"], ["a", "lan"], ["lan", "r1..r40"]],
    }
    with lab_of(tmp_path, lan, flow("unicast", "r1..r40")) as lab:
        entries = []
        for namespace in lab.namespaces.values():
            listed = lab.sandbox.run(namespace, ["ip", "-j", "neighbour", "show", "nud", "all"])
            entries += json.loads(listed.stdout)
    assert len(entries) > 1024
    assert {state for each in entries for state in each["state"]} == {"PERMANENT"}
