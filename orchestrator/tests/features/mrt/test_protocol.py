"""The rules of the paper's section 3.2.3.3, and those that we added, on a fake clock."""

from random import Random

import pytest

from graftlab.features.mrt.protocol.messages import NakReason
from graftlab.features.mrt.protocol.states import MemberState
from graftlab.features.mrt.protocol.trees import Group
from tests.features.mrt.world import GROUP, World

LINKS = [
    *(("company", "site"), ("site", "office1"), ("site", "office2")),
    *(("office1", "h1"), ("office1", "h2"), ("office2", "h3")),
]
PARENTS = {"site": "company", "office1": "site", "office2": "site"}
DETOUR = [("company", "x"), ("x", "y"), ("y", "office1"), ("y", "office2")]


def company(links=LINKS, root="company", **options):
    return World(links, PARENTS, root, **options)


def joined(world, *hosts):
    world.join(*hosts)
    world.run(0.05)
    world.said.clear()
    world.signals.clear()
    return world


def refusal(world, host):
    return world.speakers[host].trees[GROUP].refusal


def test_a_join_climbs_to_the_root_and_each_ack_follows_a_circuit():
    world = company()
    world.join("h1")
    world.run(0.05)
    path = [("h1", "office1"), ("office1", "site"), ("site", "company")]
    assert world.said == [(a, "join", b) for a, b in path] + [
        (b, "join-ack", a) for a, b in path[::-1]
    ]
    assert world.signals == [
        line for a, b in path[::-1] for line in ((b, "setup", a), (a, "connect", b))
    ]
    assert world.flood()[0] == {"h1": 1}


def test_joins_are_held_while_the_routers_own_is_pending():
    world = company()
    world.join("h1", "h2", "h3")
    world.run(0.05)
    asked = [(a, b) for a, name, b in world.said if name == "join" and a[0] != "h"]
    assert sorted(asked) == [("office1", "site"), ("office2", "site"), ("site", "company")]
    assert world.said.index(("site", "join-ack", "office1")) < world.said.index(
        ("office1", "join-ack", "h2")
    )
    arrived, crossed = world.flood()
    assert arrived == {"h1": 1, "h2": 1, "h3": 1}
    assert set(crossed.values()) == {1}


def test_a_later_join_stops_at_the_tree_and_only_the_last_leave_climbs():
    world = joined(company(), "h1")
    world.join("h2")
    world.run(0.05)
    world.leave("h1")
    world.run(0.05)
    assert [name for _, name, _ in world.said] == ["join", "join-ack", "leave"]
    assert world.flood()[0] == {"h2": 1}
    world.leave("h2")
    world.run(1)
    assert [a for a, name, _ in world.said if name == "leave"] == ["h1", "h2", "office1", "site"]
    assert not world.leftovers()


def test_membership_is_neither_queried_nor_refreshed():
    world = joined(company(), "h1", "h3")
    world.run(30)
    assert (world.said, world.signals) == ([], [])
    assert world.flood()[0] == {"h1": 1, "h3": 1}


def test_children_that_are_not_neighbours_are_parties_of_one_circuit():
    links = [("top", "x"), ("x", "y"), ("y", "a"), ("y", "b"), ("a", "h1"), ("b", "h2")]
    world = joined(World(links, {"a": "top", "b": "top"}, "top"), "h1")
    world.join("h2")
    world.run(0.05)
    assert world.signals[:6] == [
        *(("top", "add-party", "x"), ("x", "add-party", "y"), ("y", "setup", "b")),
        *(("b", "connect", "y"), ("y", "add-party-ack", "x"), ("x", "add-party-ack", "top")),
    ]
    assert world.flood() == ({"h1": 1, "h2": 1}, dict.fromkeys(links, 1))
    assert not world.speakers["y"].trees

    world.signals.clear()
    world.leave("h1")
    world.run(0.05)
    assert world.signals[1:] == [
        *(("top", "drop-party", "x"), ("x", "drop-party", "y"), ("y", "release", "a"))
    ]
    assert world.flood()[0] == {"h2": 1}


def test_a_wrong_credential_gets_one_nak_and_no_packet():
    world = joined(company(credential=b"secret"), "h1")
    world.presents["h2"] = b"secreT"
    world.restart("h2")
    world.join("h2")
    world.run(5)
    assert world.said == [("h2", "join", "office1"), ("office1", "join-nak", "h2")]
    assert refusal(world, "h2") is NakReason.BAD_CREDENTIAL
    assert world.flood()[0] == {"h1": 1}


def test_a_nak_from_above_reaches_every_join_that_was_held():
    world = company()
    world.speakers["company"].configure({GROUP: Group(True, credential=b"new")}, 0, max_branches=9)
    world.join("h1", "h2", "h3")
    world.run(1)
    assert {refusal(world, host) for host in ("h1", "h2", "h3")} == {NakReason.BAD_CREDENTIAL}
    assert set(world.leftovers()) == {"h1", "h2", "h3"}


def test_a_group_rooted_at_an_office_stays_there():
    world = company(root="office1")
    world.join("h1", "h3")
    world.run(1)
    assert refusal(world, "h3") is NakReason.OUT_OF_SCOPE
    assert world.flood() == ({"h1": 1}, {("office1", "h1"): 1})
    assert not world.speakers["site"].received


def test_a_router_that_can_make_no_more_copies_says_so():
    world = joined(company(max_branches=1), "h1")
    world.join("h2")
    world.run(1)
    assert refusal(world, "h2") is NakReason.NO_ROOM
    assert world.flood()[0] == {"h1": 1}


@pytest.mark.parametrize("lost", ["join", "join-ack", "setup", "connect", "leave", "release"])
def test_each_message_survives_being_lost_twice_on_every_link(lost):
    world = company()
    losses = []

    def lose(*line):
        losses.extend([line] * (line[1] == lost))
        return 0 < losses.count(line) <= 2

    world.lose = lose
    world.join("h1")
    world.run(0.7)
    assert world.speakers["h1"].trees[GROUP].state is MemberState.JOINED
    assert (world.flood()[0], world.parent_of("office1")) == ({"h1": 1}, "site")
    world.leave("h1")
    world.run(2)
    assert len(losses) >= 9
    assert not world.leftovers()


@pytest.mark.parametrize(("silent", "too_soon", "enough"), [(False, 0.002, 0.03), (True, 0.9, 1.4)])
def test_children_of_a_dead_router_rejoin_above_it(silent, too_soon, enough):
    world = joined(company(LINKS + DETOUR), "h1", "h3")
    world.kill("site", silent=silent)
    world.run(too_soon)
    assert world.flood()[0] == {}
    world.run(enough - too_soon)
    arrived, crossed = world.flood()
    assert arrived == {"h1": 1, "h3": 1}
    assert crossed["company", "x"] == 1
    assert {(a, b) for a, name, b in world.said if name == "join"} == {
        ("office1", "company"),
        ("office2", "company"),
    }


@pytest.mark.parametrize(
    ("router", "parent"), [("company", "site"), ("site", "company"), ("office1", "site")]
)
def test_the_tree_grows_back_when_a_router_restarts(router, parent):
    world = joined(company(), "h1", "h3")
    world.restart(router)
    world.run(0.5)
    assert world.flood()[0] == {"h1": 1, "h3": 1}
    assert world.parent_of("office1") == parent


def test_a_parent_that_does_not_answer_is_passed_over_after_ten_tries():
    world = company()
    world.lose = lambda _, name, to: (name, to) == ("join", "site")
    world.join("h1")
    world.run(1.2)
    assert world.said.count(("office1", "join", "site")) == 10
    assert (world.flood()[0], world.parent_of("office1")) == ({"h1": 1}, "company")


def test_a_senders_circuit_goes_to_the_root_and_round_a_failure():
    world = joined(company(LINKS + DETOUR, senders=["office2"]), "h1")
    assert world.flood("office2")[1]["site", "company"] == 1
    world.kill("site")
    world.run(0.3)
    arrived, crossed = world.flood("office2")
    assert (arrived, crossed["x", "company"]) == ({"h1": 1}, 1)


def test_a_router_that_forgets_a_group_drops_its_leaves_and_refuses_them():
    world = joined(company(), "h1", "h3")
    world.speakers["office1"].configure({}, world.now)
    world.run(1.5)
    assert refusal(world, "h1") is NakReason.UNKNOWN_GROUP
    assert world.flood()[0] == {"h3": 1}
    assert "office1" not in world.leftovers()


def random_world(rng):
    """The hierarchy has nothing to do with the links, so few parents are neighbours."""
    routers = [f"r{n}" for n in range(rng.randint(2, 7))]
    links = {(rng.choice(routers[:n]), routers[n]) for n in range(1, len(routers))}
    links |= {tuple(sorted(rng.sample(routers, 2))) for _ in range(rng.randint(0, 4))}
    hosts = [f"h{n}" for n in range(rng.randint(1, 5))]
    links = [*sorted(links), *((rng.choice(routers), host) for host in hosts)]
    rng.shuffle(routers)
    parents = {routers[n]: rng.choice(routers[:n]) for n in range(1, len(routers))}
    return World(links, parents, routers[0], seed=rng.random()), routers, hosts


@pytest.mark.parametrize("seed", range(40))
def test_members_get_each_packet_once_and_no_state_outlasts_the_last_of_them(seed):
    rng = Random(seed)
    world, routers, hosts = random_world(rng)
    world.loss, world.jitter_s = rng.choice([0, 0.1, 0.3]), rng.choice([0, 0.02, 0.2])
    for _ in range(30):
        host, router, chance = rng.choice(hosts), rng.choice(routers), rng.random()
        if chance < 0.7:
            world.join(host, wants=chance < 0.45)
        elif router in world.dead:
            world.revive(router)
        elif chance < 0.8:
            world.restart(router)
        elif chance < 0.9 and router != world.root:
            world.kill(router, silent=rng.random() < 0.5)
        else:
            world.cut = {rng.randrange(len(routers) - 1)} - world.cut
        world.run(rng.choice([0, 0.002, 0.02, 0.3]))
        world.flood()

    world.cut = set()
    lossy = world.loss, world.jitter_s
    world.loss = world.jitter_s = 0
    world.run(6)
    reachable = world.wanting & world.distances(world.root).keys()
    assert world.flood()[0] == dict.fromkeys(reachable, 1)

    world.loss, world.jitter_s = lossy
    world.leave(*hosts)
    world.run(15)
    assert not world.leftovers()
    assert not any(world.table(name).labels for name in routers if name not in world.dead)
