"""Each line of FRR's configuration is in force or refused, whichever release is installed."""

import re
from pathlib import Path

import pytest

from graftlab.errors import HostError, SpecError
from graftlab.lab.frr import daemons
from graftlab.lab.frr.refusals import find_refusal
from tests.support import chain, eventually, flow, lab_of

pytestmark = [
    pytest.mark.lab,
    pytest.mark.skipif(not daemons.find_daemon("zebra"), reason="no FRR"),
]

# Only the daemon named beside it takes each line.
MANY = {
    "ip route 192.0.2.0/24 blackhole": "staticd",
    "router rip": "ripd",
    " network 203.0.113.0/24": "ripd",
    "router babel": "babeld",
    " network lo": "babeld",
    "interface eth0": "zebra",
    " ipv6 ripng split-horizon poisoned-reverse": "ripngd",
    " ipv6 ospf6 cost 7": "ospf6d",
    "route-map prefer permit 5": "zebra",
    " set local-preference 200": "bgpd",
}


def lab_with(folder, text, routing="static"):
    (folder / "a.conf").write_text(text + "\n")
    testbed = chain({"role": "router", "frr": "a.conf"}) | {"routing": routing}
    return lab_of(folder, testbed, flow("ip"))


def said(lab, *argv):
    return lab.nodes.run("a", argv).stdout


def running_daemons(lab):
    return set(re.findall(r"(\w+)\.vty", said(lab, "ls", "/run/frr"))) - {"mgmtd"}


def test_each_line_starts_its_daemon_and_no_other(tmp_path):
    unneeded = "interface eth1\n no ip pim\n no ip igmp"
    with lab_with(tmp_path, "\n".join([*MANY, unneeded]), "ospf") as lab:
        assert running_daemons(lab) == {*MANY.values(), "ospfd"}
        assert set(MANY) <= set(said(lab, "vtysh", "-c", "show running-config").split("\n"))
        eventually(lambda: "blackhole 192.0.2.0/24" in said(lab, "ip", "route"))
        assert "203.0.113.0/24" in said(lab, "vtysh", "-c", "show ip rip status")


def test_abbreviated_lines_start_their_daemons(tmp_path):
    with lab_with(tmp_path, "rout bg 65001\nrout ripn") as lab:
        assert running_daemons(lab) == {"zebra", "bgpd", "ripngd"}


@pytest.mark.parametrize("routing", ["ospf", "isis"])
def test_zebra_has_the_generated_route_map(tmp_path, routing):
    with lab_of(tmp_path, chain("router") | {"routing": routing}, flow("ip")) as lab:
        used = said(lab, "vtysh", "-d", "zebra", "-c", "show ip protocol")
        assert re.search(rf"{routing} +: remote", used)
        assert "prefix-list connected" in said(lab, "vtysh", "-d", "zebra", "-c", "show route-map")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("router bgp 1\n!\n neighbor 10.9.9.9 shutdown", "Specify remote-as"),
        # vtysh names no line for the others, and exits with status 0.
        ("ip prefix-list a permit any\n\nip prefix-list b permit 10.0.0.0/16 le 8", "prefix range"),
        ("! a comment\nrouter isis x\n net 49.00\n lsp-mtu 1000", "Failed to edit"),
        ("router ospf\n area 1 stub\n area 0 stub", "stub to backbone"),
    ],
)
def test_a_refused_line_is_named_with_frrs_reason(tmp_path, text, reason):
    line = re.escape(text.split("\n")[2].strip())
    with (
        pytest.raises(SpecError, match=rf'a\.conf:3: FRR on "a" refuses `{line}`: .*{reason}'),
        lab_with(tmp_path, text),
    ):
        pass


def test_a_warning_is_no_refusal():
    assert not find_refusal(["a line"], "% Warning: this can't take effect until a reset\n", str)


@pytest.mark.skipif(Path("/proc/net/ip_mr_vif").exists(), reason="this kernel routes multicast")
def test_pim_is_refused_where_the_kernel_cannot_route_multicast(tmp_path):
    message = r"a\.conf:2: `ip igmp` .* pimd, .* multicast routing, .* use --backend vm"
    with pytest.raises(HostError, match=message), lab_with(tmp_path, "interface eth0\n ip igmp"):
        pass


def test_a_daemon_that_is_not_installed_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(daemons, "SEARCH_PATH", str(tmp_path))
    message = r"a\.conf:1: `router eigrp 1` .* eigrpd, which is not installed"
    with pytest.raises(HostError, match=message), lab_with(tmp_path, "router eigrp 1"):
        pass


@pytest.mark.skipif(not daemons.find_daemon("mgmtd"), reason="this release of FRR has no mgmtd")
def test_the_lab_fails_if_mgmtd_dies(tmp_path):
    with pytest.raises(HostError, match="mgmtd has ended"), lab_with(tmp_path, "!") as lab:
        said(lab, "sh", "-c", "kill -9 $(cat /run/frr/mgmtd.pid)")
        eventually(lab.sandbox.check)
