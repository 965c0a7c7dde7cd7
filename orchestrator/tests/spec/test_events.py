import pytest

from graftlab.errors import SpecError
from graftlab.spec import load
from graftlab.spec.parse.events import redundant_events
from tests.support import chain, flow, write_spec

DOWN, UP = {"link_down": ["a", "r"]}, {"link_up": ["a", "r"]}


def case_of(folder, actions, **keys):
    events = [{"at": f"{n}ms", **action} for n, action in enumerate(actions)]
    case = {"flows": [flow("p2mp", **keys)], "events": events}
    return load(write_spec(folder, chain("router"), {"c": case})).cases[0]


@pytest.mark.parametrize(
    ("actions", "state"),
    [
        ([DOWN | {"silent": True}, DOWN, UP, UP], "up"),
        ([DOWN, UP, DOWN, DOWN], "down"),
        ([{"node_down": "a"}, {"node_up": "a"}, {"restart": "a"}, {"node_up": "a"}], "up"),
        ([{"restart": "a"}, DOWN, {"node_down": "a"}, {"restart": "a"}], "down"),
        ([{"join": "r"}, {"leave": "r"}, {"join": "r"}, {"join": "r"}], "a member"),
        ([{"leave": "r"}, {"join": "r"}, {"leave": "r"}, {"leave": "r"}], "no member"),
    ],
)
def test_only_an_event_that_changes_nothing_is_warned_of(tmp_path, actions, state):
    (warning,) = redundant_events(case_of(tmp_path, actions))
    assert f"at 3 ms changes nothing, as it is {state} then" in warning.message


def test_an_iperf3_receiver_cannot_leave(tmp_path):
    with pytest.raises(SpecError, match="iperf3 cannot count"):
        case_of(tmp_path, [{"leave": "r"}], tool="iperf3", protocol="udp")
