import pytest

LAB = """
name: ${LAB:=demo}
topology:
  defaults: {kind: linux, image: alpine}
  kinds:
    nokia_srlinux: {image: srlinux}
  groups:
    spines: {kind: nokia_srlinux}
    edges: {image: frrouting/frr}
  nodes:
    spine: {group: spines}
    edge: {group: edges}
    gateway: {sysctls: {net.ipv4.ip_forward: 1}}
    middle:
    client1:
    web: {exec: ["touch MARK"]}
    lan: {kind: ovs-bridge}
  links:
    - endpoints: ["spine:e1-1", "middle:eth1"]
    - {endpoints: ["middle:eth2", "lan:p1"], mtu: 9500}
    - type: veth
      mtu: 1400
      endpoints: [{node: client1, interface: eth1}, {node: lan, interface: p2}]
    - endpoints: [client1:eth2, edge:eth1]
    - endpoints: [web:eth1, gateway:eth1]
    - endpoints: [spine:e1-2, spine:e1-3]
    - endpoints: [spine:e1-4, host:tap]
    - endpoints: [mgmt-net:tap, web:eth2]
    - {type: dummy, endpoint: {node: edge, interface: dummy0}}
"""


def test_roles_come_from_kinds_groups_and_defaults(imported):
    result = imported(LAB)
    routers = dict.fromkeys(["spine", "edge", "gateway", "middle"], "router")
    assert result.roles == routers | {"client1": "host", "web": "host", "lan": "switch"}
    assert result.description == "demo, imported from topology"


def test_links_in_both_syntaxes_are_kept_and_the_rest_are_named(imported):
    result = imported(LAB)
    assert [(*link.ends, link.mtu) for link in result.links] == [
        ("spine", "middle", 1500),
        ("middle", "lan", 1500),
        ("client1", "lan", 1400),
        ("client1", "edge", 1500),
        ("web", "gateway", 1500),
    ]
    assert 'out of the lab or nowhere (3): "spine:e1-4 - host:tap"' in result.notes
    assert "self-loops dropped (1)" in result.notes
    assert 'link settings that are not carried over (1): "mtu"' in result.notes


def test_commands_are_neither_run_nor_passed_on(imported, tmp_path):
    result = imported(LAB.replace("MARK", str(tmp_path / "mark")))
    assert not (tmp_path / "mark").exists()
    assert "touch" not in result.text and '"exec"' in result.notes


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('"middle:eth1"', '"midle:eth1"', 19, 'did you mean "middle"?'),
        (', "middle:eth1"', "", 19, "needs two ends"),
        ("    middle:", "    middle: linux", 14, "must be a mapping"),
        ("    middle:", "    edge:", 14, "is repeated"),
        ("    middle:", "{{- range $i := seq 1 3 }}", 14, "is a template"),
        ("topology:", "testbed:", 2, "not GraphML, GML or a containerlab file"),
    ],
)
def test_bad_files_are_refused_at_their_line(refusal, old, new, line, cause):
    content = LAB.replace(old, new)
    if "repeated" in cause:
        content = content.partition("  links:")[0]
    found, message = refusal(content)
    assert (found, cause in message) == (line, True), message
