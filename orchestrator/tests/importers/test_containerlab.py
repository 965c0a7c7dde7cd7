import pytest

from tests.importers.conftest import addresses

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
    - {endpoints: ["middle:eth2", "lan:p1"], mtu: 9216}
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
        ("spine", "middle", 9500),
        ("middle", "lan", 9216),
        ("client1", "lan", 1400),
        ("client1", "edge", 9500),
        ("web", "gateway", 9500),
    ]
    assert 'out of the lab or nowhere (3): "spine:e1-4 - host:tap"' in result.notes
    assert "self-loops dropped (1)" in result.notes
    assert "link settings" not in result.notes


def test_an_mtu_beyond_ours_is_lowered_and_named(imported):
    result = imported(LAB.replace("9216", "65000"))
    assert result.links[1].mtu == 9600
    assert 'within 576 to 9600 (1): "65000"' in result.notes


def test_addresses_come_from_links_endpoints_and_commands(imported):
    result = imported("""
mgmt: {network: own}
topology:
  nodes: {a: {}, b: {}, c: {exec: ["ip addr add 192.0.2.9/24 dev eth1"]}, br: {kind: bridge}}
  links:
    - {endpoints: [a:e1, b:e1], ipv4: [10.5.0.1/24, 10.5.0.7/24], ipv6: ["", "2001:db8::2/64"]}
    - endpoints:
        - {node: a, interface: e2, ipv4: 10.6.0.0/31, mac: "02:00:00:00:00:01"}
        - {node: b, interface: e2, ipv4: 10.6.0.1/31}
    - endpoints: [c:eth1, br:p1]
    - endpoints: [br:p2, b:e3]
    - {endpoints: [a:e4, b:e4], ipv4: [10.5.0.129/25, 10.5.0.130/25]}
    - {endpoints: [a:e5, b:e5], ipv4: [10.7.0.1/24, 10.8.0.1/24]}
""")
    assert [addresses(link) for link in result.links] == [
        ["10.5.0.1/24", "10.5.0.7/24", "2001:db8::1/64", "2001:db8::2/64"],
        ["10.6.0.0/31", "10.6.0.1/31"],
        ["192.0.2.9/24", "None"],
        ["None", "192.0.2.1/24"],
        [],
        [],
    ]
    assert '(4): "10.5.0.129/25", "10.5.0.130/25", "10.7.0.1/24", "10.8.0.1/24"' in result.notes
    assert '"mac"' in result.notes and '"mgmt"' in result.notes


def test_the_editors_labels_give_positions(imported):
    labels = "    middle: {labels: {graph-posX: '10', graph-posY: '30'}}"
    position = imported(LAB.replace("    middle:", labels)).nodes["middle"].position
    assert (position.x, position.y, position.on_globe) == (10, -30, False)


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
        ("mtu: 1400", "mtu: big", 22, "no whole number"),
        ("topology:", "testbed:", 2, "not GraphML, GML or a containerlab file"),
    ],
)
def test_bad_files_are_refused_at_their_line(refusal, old, new, line, cause):
    content = LAB.replace(old, new)
    if "repeated" in cause:
        content = content.partition("  links:")[0]
    found, message = refusal(content)
    assert (found, cause in message) == (line, True), message
