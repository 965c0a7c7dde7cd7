"""`graftlab link` and `Lab.set_link`."""

import re
import socket
from contextlib import suppress

import pytest

import graftlab as api
from tests.support import chain, eventually, flow, graftlab, write_spec

pytestmark = [pytest.mark.lab, pytest.mark.usefixtures("private_host")]

DIAMOND = {
    "nodes": {"s": "host", "r": "host"} | dict.fromkeys(("a", "near", "far", "b"), "router"),
    "links": [
        *(["s", "a"], {"ends": ["a", "near"], "name": "short"}, ["near", "b"]),
        *({"ends": ["a", "far"], "metric": 5}, ["far", "b"], ["b", "r"]),
    ],
}


def least_round_trip_ms(lab):
    """None if no answer came."""
    printed = lab.run("s", ["ping", "-c", "3", "-i", "0.01", "-W", "0.5", lab.address("r")]).stdout
    return float(found[1]) if (found := re.search(r"= ([\d.]+)/", printed)) else None


def test_an_unshaped_link_is_reshaped_each_way(tmp_path):
    with api.open_lab(write_spec(tmp_path, chain("router"), {"x": flow("ip")})) as lab:
        assert least_round_trip_ms(lab) is not None
        lab.set_link("r", "a", delay="30ms", reverse={"delay": "70ms"})
        assert least_round_trip_ms(lab) >= 100
        assert "duplicates" not in lab.run("s", ["ping", "-c", "3", "-i", "0.2", "r"]).stdout
        (_, row) = graftlab("ls", lab.name, "--json").stdout.split('"delay_s": ')[1:]
        assert row.startswith("0.07")
        lab.set_link("a", "r", loss="100%")
        assert least_round_trip_ms(lab) is None
        graftlab("link", lab.name, "a", "r", "loss=0")
        assert least_round_trip_ms(lab) >= 100


def test_the_nims_moves_a_tree_off_a_link_that_is_cut(tmp_path):
    with api.open_lab(write_spec(tmp_path, DIAMOND, {"x": flow("p2mp")})) as lab:
        (tree,) = lab.flows
        sender, receiver = (lab.socket(node, type=socket.SOCK_DGRAM) for node in "sr")
        receiver.bind(("", tree.port))
        receiver.settimeout(0.1)

        def arrives(word):
            sender.sendto(word, (tree.address, tree.port))
            with suppress(TimeoutError):
                while receiver.recv(10) != word:
                    pass
                return True
            return False

        assert eventually(lambda: arrives(b"before"))
        assert not lab.router("far").show("lsps")
        assert re.search(r"short .* down", graftlab("link", lab.name, "short", "down").stdout)
        assert eventually(lambda: arrives(b"after"))
        assert lab.router("far").show("lsps")
        lab.set_link("a", "far", "down")
        assert not arrives(b"cut off")
        lab.set_link("short", state="up")
        assert eventually(lambda: arrives(b"mended"))


def test_a_flap_does_not_mend_a_link_that_is_cut(tmp_path):
    with api.open_lab(write_spec(tmp_path, chain("router"), {"x": flow("ip")})) as lab:
        lab.set_link("a", "r", "down")
        lab.run("r", ["sh", "-c", "ip link set eth0 down; ip link set eth0 up"], check=True)
        eventually(lambda: "default" in lab.run("r", ["ip", "route"]).stdout)
        assert least_round_trip_ms(lab) is None
        assert "NO-CARRIER" in lab.run("a", ["ip", "link", "show", "eth1"]).stdout
        lab.set_link("a", "r", "up")
        assert eventually(lambda: least_round_trip_ms(lab) is not None)


def test_a_large_labs_plain_links_are_cut_but_not_reshaped(tmp_path):
    testbed = chain("router")
    testbed["nodes"]["h1..h63"] = "host"
    testbed["links"].append(["a", "h1..h63"])
    with api.open_lab(write_spec(tmp_path, testbed, {"x": flow("ip")})) as lab:
        lab.set_link("a", "r", "down")
        assert least_round_trip_ms(lab) is None
        lab.set_link("a", "r", "up")
        assert eventually(lambda: least_round_trip_ms(lab) is not None)
        with pytest.raises(api.SpecError, match=r"a--r is a plain cable.*delay: 1us"):
            lab.set_link("a", "r", delay="1ms")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["in", "g"], "nothing is changed"),
        (["in", "g", "sideways"], '"sideways" is not KEY=VALUE'),
        (["in", "g", "up", "down"], "both up and down"),
        (["in", "g", "bw=10"], 'did you mean "rate"?'),
        (["in", "g", "delay=10"], "has no unit"),
        (["in", "g", "trace=nowhere"], "there is no trace file"),
        (["s", "in", "aqm=codel"], "where nothing waits"),
        (["trunk", "ecn=true"], "no effect without aqm"),
        (["s", "g", "down"], "no links join s and g"),
        (["inn", "g", "down"], 'did you mean "in"?'),
        (["trunc", "down"], 'did you mean "trunk"?'),
    ],
)
def test_a_mistake_is_explained(tree, words, cause):
    assert cause in graftlab("link", tree, *words, status=2).stderr
