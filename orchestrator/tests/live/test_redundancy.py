"""Live labs get round an interface that their user sets down."""

import pytest

import graftlab
from tests.support import eventually, flow, write_spec
from tests.virtual.test_multihomed import UPLINKS
from tests.virtual.test_switch_loops import RING

pytestmark = [pytest.mark.lab, pytest.mark.usefixtures("private_host")]


def opened(folder, testbed):
    return graftlab.open_lab(write_spec(folder, testbed, {"only": flow("ip")}))


def answers(lab, source, target):
    return lab.run(source, ["ping", "-c1", "-W0.2", lab.address(target)]).returncode == 0


def set_link(lab, node, interface, state):
    lab.run(node, ["ip", "link", "set", interface, state], check=True)


def leaves_by(lab, node, target):
    words = lab.run(node, ["ip", "route", "get", lab.address(target)]).stdout.split()
    return words[words.index("dev") + 1] if words else None


@pytest.mark.parametrize("keys", [{"reroute_after": "20ms"}, {"routing": "ospf"}])
def test_a_host_takes_its_other_uplink_and_comes_back(tmp_path, keys):
    with opened(tmp_path, UPLINKS | keys) as lab:
        for node in ("s", "a", "s"):
            set_link(lab, node, "eth0", "down")
            eventually(
                lambda: (leaves_by(lab, "s", "r"), leaves_by(lab, "c", "s")) == ("eth1",) * 2
            )
            eventually(lambda: answers(lab, "r", "s"))
            set_link(lab, node, "eth0", "up")
            eventually(
                lambda: (leaves_by(lab, "s", "r"), leaves_by(lab, "c", "s")) == ("eth0",) * 2
            )
            eventually(lambda: answers(lab, "r", "s"))


@pytest.mark.parametrize("link_defaults", [{}, {"delay": "1ms"}])
def test_a_ring_opens_its_blocked_link_and_closes_it_again(tmp_path, link_defaults):
    def floods(lab):
        return " flood on" in lab.run("w1", ["bridge", "-d", "link", "show", "dev", "eth1"]).stdout

    with opened(tmp_path, RING | {"link_defaults": link_defaults}) as lab:
        assert not floods(lab)
        for state in ("down", "up", "down"):
            set_link(lab, "w2", "eth0", state)
            eventually(lambda: floods(lab) == (state == "down"))  # noqa: B023
            eventually(lambda: answers(lab, "s", "r"))
