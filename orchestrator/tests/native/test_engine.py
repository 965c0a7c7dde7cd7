"""The label engine's work on stacks: push, swap, pop and replicate."""

import itertools
import random
import socket
from contextlib import closing
from dataclasses import replace
from ipaddress import IPv6Network

import pytest

from graftlab.errors import HostError
from graftlab.linux.netns import entered
from graftlab.router.forwarding.ebpf import EbpfEngine
from graftlab.router.forwarding.maps import MAX_ROUTERS
from graftlab.router.forwarding.table import MAX_BRANCHES, MAX_STACK, FibEntry, LabelTable, Match
from tests.native.rig import (
    IP,
    IP6,
    LOOKUP,
    MPLS,
    MTUS,
    OWN,
    OWN6,
    PORTS,
    out,
    packet,
    packet6,
    running_router,
    shim,
    stack,
    to,
)
from tests.support import eventually

pytestmark = pytest.mark.lab
ANY_IPV6 = Match(destination=IPv6Network("::/0"))
FAMILIES = pytest.mark.parametrize(("kind", "make"), [(IP, packet), (IP6, packet6)], ids=["4", "6"])


@pytest.fixture(scope="module")
def router():
    with running_router() as router:
        yield router


def everything(entry):
    return (Match(), entry), (ANY_IPV6, entry)


def test_push(router):
    router.install(LabelTable(filters=everything(to(1, 16))))
    counters, copies = router.send(IP + packet(ttl=65))
    assert copies == [(1, MPLS + bytes.fromhex("00010140") + packet(ttl=64))]  # RFC 3032, 2.1
    assert counters == {"pushed": 1, "copy-sent": 1}
    assert router.macs == [("020000000101", "020000000001")]


@FAMILIES
def test_a_full_packet_takes_a_full_stack_with_the_class_of_its_dscp(router, kind, make):
    labels = range(16, 16 + MAX_STACK)
    router.install(LabelTable({16: LOOKUP, 17: to(1)}, everything(to(1, *labels))))
    _, copies = router.send(kind + make(size=1500, dscp=46))
    inner = make(63, size=1500, dscp=46)
    assert copies == [(1, stack(labels, 63, traffic_class=5) + inner)]
    _, copies = router.send(stack([16] * 7 + [17], 40) + inner)
    assert copies == [(1, kind + make(39, size=1500, dscp=46))]


@pytest.mark.parametrize("rest", [packet(), packet6(), shim(99, 9) + packet()], ids=["4", "6", "2"])
def test_swap_keeps_the_class_the_stack_and_the_payload(router, rest):
    router.install(LabelTable({20: to(2, 0xFFFFF)}))
    bottom = rest[0] != 0
    counters, copies = router.send(MPLS + shim(20, 5, bottom, traffic_class=6) + rest)
    assert copies == [(2, MPLS + shim(0xFFFFF, 4, bottom, traffic_class=6) + rest)]
    assert counters == {"swapped": 1, "copy-sent": 1}
    assert router.macs == [("020000000102", "020000000002")]


@FAMILIES
@pytest.mark.parametrize("entry", [to(1), to(1, 3), to(1, hop="fe80::2")])
def test_pop_copies_the_labels_ttl_into_ip(router, kind, make, entry):
    router.install(LabelTable({20: entry}))
    counters, copies = router.send(MPLS + shim(20, 10) + make(ttl=200))
    assert (counters, copies) == ({"popped": 1, "copy-sent": 1}, [(1, kind + make(ttl=9))])


def test_pop_copies_the_labels_ttl_into_the_next_label(router):
    router.install(LabelTable({20: to(1)}))
    _, copies = router.send(MPLS + shim(20, 10, 0) + shim(21, 200, 1, 4) + packet())
    assert copies == [(1, MPLS + shim(21, 9, 1, 4) + packet())]


@pytest.mark.parametrize("labels", [[0], [2], [20], [0, 2, 20, 0], [20] * MAX_STACK])
@pytest.mark.parametrize(
    ("kind", "make", "address"),
    [(IP, packet, "9.9.9.9"), (IP6, packet6, "fd09::9")],
    ids=["4", "6"],
)
def test_nulls_and_lookups_end_in_ip_routing_for_one_hop(router, labels, kind, make, address):
    router.install(LabelTable({20: LOOKUP}))
    counters, copies = router.send(stack(labels, 10) + make(destination=address))
    assert (counters, copies) == ({"popped": 1}, [(1, kind + make(9, destination=address))])


@pytest.mark.parametrize(
    ("kind", "make", "family", "own"),
    [(IP, packet, socket.AF_INET, OWN), (IP6, packet6, socket.AF_INET6, OWN6)],
    ids=["4", "6"],
)
def test_replication_mixes_labelled_plain_and_local_copies(router, kind, make, family, own):
    branches = (out(1, 30), out(2), out(0, 40, 31), out(1))
    router.install(LabelTable({20: FibEntry(branches, lookup=True)}))
    with router.socket(family) as local:
        local.bind((own, 20))
        counters, copies = router.send(MPLS + shim(20, 10) + make(destination=own))
        assert local.recv(100) == b"x" * 32
    assert counters == {"replicated": 1, "copy-sent": 4}
    assert copies == [
        (1, stack([30], 9) + make(destination=own)),
        (2, kind + make(9, destination=own)),
        (0, stack([40, 31], 9) + make(9, destination=own)),
        (1, kind + make(9, destination=own)),
    ]


@pytest.mark.parametrize("count", [2, 9, 10, MAX_BRANCHES])
def test_each_branch_gets_one_copy_in_order(router, count):
    router.install(LabelTable({20: FibEntry(tuple(out(n % 3, 100 + n) for n in range(count)))}))
    _, copies = router.send(stack([20], 10) + packet())
    assert copies == [(n % 3, stack([100 + n], 9) + packet()) for n in range(count)]


def test_a_branch_that_keeps_the_ttl_is_no_hop(router):
    hidden = replace(out(1, 30), keeps_ttl=True)
    router.install(LabelTable({20: FibEntry((hidden,)), 21: FibEntry((hidden, out(2, 31)))}))
    assert router.send(stack([20], 1) + packet())[1] == [(1, stack([30], 1) + packet())]
    _, copies = router.send(stack([21], 9) + packet())
    assert copies == [(1, stack([30], 9) + packet()), (2, stack([31], 8) + packet())]


def test_a_changed_swap_takes_effect_at_once(router):
    for entry, expected in ((to(1, 30), [30]), (to(2, 31), [31]), (to(1, 32, 33), [32, 33])):
        router.install(LabelTable({20: entry}))
        [(_, copy)] = router.send(stack([20], 9) + packet())[1]
        assert copy == stack(expected, 8) + packet()


def test_a_group_as_next_hop_reaches_the_whole_link(router):
    router.install(
        LabelTable({20: FibEntry((out(1, 30, hop="239.129.2.3"), out(2, hop="ff0e::1:203")))})
    )
    router.send(stack([20], 10) + packet6(), mac="01005e010203")
    assert [mac for mac, _ in router.macs] == ["01005e010203", "333300010203"]


@pytest.mark.parametrize(
    ("frame", "outcome"),
    [
        (stack([21], 64) + packet(), {"unknown-label": 1}),
        (stack([3], 64) + packet(), {"unknown-label": 1}),
        (stack([0, 21], 64) + packet(), {"unknown-label": 1}),
        (stack([20], 1) + packet(source="7.7.7.7"), {"ttl-expired": 1}),
        (stack([20], 0) + packet(source="7.7.7.7"), {"ttl-expired": 1}),
        (IP + packet(ttl=1, source="7.7.7.7"), {"ttl-expired": 1}),
        (stack([22], 64) + packet(), {"lsp-down": 1}),
        (MPLS + b"\x00\x01", {"malformed": 1}),
        (stack([20], 64) + packet()[:30], {"malformed": 1}),
        (stack([20], 64) + packet6()[:60], {"malformed": 1}),
        (IP + packet6(), {"malformed": 1}),
        (IP6 + packet(), {"malformed": 1}),
        (stack([20] * 9, 64) + packet(), {"label-stack": 1}),
        (stack([23] * 8, 64) + packet(), {"label-stack": 1}),
        (stack([20], 64) + packet(size=1301), {"swapped": 1, "copy-too-big": 1}),
        (stack([20, 5], 64) + packet(size=1301), {"swapped": 1, "copy-too-big": 1}),
        (b"\x08\x06" + bytes(28), {"passed": 1}),
    ],
    ids=itertools.count(),
)
def test_each_frame_that_is_not_forwarded_is_counted_by_its_reason(router, frame, outcome):
    router.install(
        LabelTable({20: to(2, 30), 22: FibEntry(), 23: to(1, 30, 31)}, everything(to(2, 30)))
    )
    assert router.send(frame) == (outcome, [])


def test_random_tables_do_what_list_operations_do(router):
    rng = random.Random(7)

    def entry():
        pushes = (
            rng.choices([0, 2, 3, 50, 60], k=rng.randrange(5)) for _ in range(rng.randrange(4))
        )
        branches = tuple(out(rng.randrange(3), *labels) for labels in pushes)
        return FibEntry(branches, not branches or rng.random() < 0.4)

    copied = 0
    for _ in range(30):
        table = {label: entry() for label in range(16, 22)}
        router.install(LabelTable(table))
        for _ in range(10):
            labels, ttl = rng.choices([0, *table], k=rng.randint(1, 4)), rng.randint(2, 255)
            make, size = rng.choice([packet, packet6]), rng.choice([80, 1301])
            group = "232.1.1.1" if make is packet else "ff0e::1"
            expected = []
            for at, label in enumerate(labels, 1):
                found = table.get(label, LOOKUP)
                expected += [
                    (port, [*branch.labels, *labels[at:]], ttl - 1)
                    for branch in found.branches
                    if size <= MTUS[port := int(branch.interface[3])]
                ]
                if not found.lookup:
                    break
            _, copies = router.send(stack(labels, ttl) + make(size=size, destination=group))
            assert [(port, *_read(frame, size)) for port, frame in copies] == expected
            for _, frame in copies:
                inner = frame[-size:]
                assert inner == make(_ip_ttl(inner), size=size, destination=group)
            copied += len(copies)
    assert copied > 300


def _ip_ttl(ip):
    return ip[8 if ip[0] >> 4 == 4 else 7]


def _read(frame, size):
    """Its labels, and the TTL that the next router will go by."""
    shims = [int.from_bytes(frame[at : at + 4]) for at in range(2, len(frame) - size, 4)]
    assert (frame[:2] == MPLS) == bool(shims)
    assert [each >> 8 & 1 for each in shims] == [0] * (len(shims) - 1) + [1][: len(shims)]
    return [each >> 12 for each in shims], shims[0] & 0xFF if shims else _ip_ttl(frame[2:])


def test_truncated_and_garbled_frames_are_each_counted_once(router):
    rng = random.Random(11)
    mixed = FibEntry((out(1, 30, 31), out(2)), lookup=True)
    router.install(LabelTable({20: to(1, 30), 21: mixed, 22: LOOKUP}, everything(mixed)))
    hop_by_hop = packet6(protocol=0, options=bytes([17, 0, 1, 4, 0, 0, 0, 0]))
    seeds = [IP + packet(), IP6 + packet6(), IP6 + hop_by_hop]
    seeds += [stack(labels, 2) + each[2:] for labels in ([20], [22, 0, 21]) for each in seeds]
    frames = [seed[:length] for seed in seeds for length in range(2, len(seed))]
    for _ in range(1500):
        frame = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 4)):
            frame[rng.randrange(2, 40)] = rng.choice([0, 1, 0xFF, rng.randrange(256)])
        frames.append(bytes(frame))
    counters, _ = router.effect_of(lambda: [router.inject(frame) for frame in frames])
    outcomes = {name: n for name, n in counters.items() if not name.startswith("copy-")}
    assert sum(outcomes.values()) == len(frames)
    assert {"malformed", "unknown-label", "ttl-expired", "replicated", "swapped"} <= set(outcomes)
    assert "copy-failed" not in counters
    assert router.send(stack([20], 9) + packet())[1] == [(1, stack([30], 8) + packet())]


def test_a_new_table_removes_what_it_lacks(router):
    router.install(LabelTable({20: to(1, 30)}, everything(to(1, 30))))
    router.install(LabelTable())
    assert router.send(stack([20], 64) + packet())[0] == {"unknown-label": 1}
    assert router.send(IP + packet(destination="9.9.9.9"))[0] == {"passed": 1}


def test_a_refused_table_does_not_spoil_the_next(router):
    router.install(LabelTable({20: to(1, 30)}))
    with pytest.raises(HostError, match="pushes 9 labels, and the most is 8"):
        router.install(LabelTable({19: to(1, 29), 21: to(1, *range(16, 25))}))
    router.install(LabelTable({21: to(1, 31)}))
    sent = [router.send(stack([label], 9) + packet())[1] for label in (19, 20, 21)]
    assert sent == [[], [], [(1, stack([31], 8) + packet())]]


def test_a_new_agent_takes_over_at_its_first_table_and_outlasts_a_flap():
    frame = stack([20], 9) + packet()
    with running_router() as router:
        router.install(LabelTable({20: to(1, 30)}))
        router.ip("link set dev eth1 down", "link set dev eth2 down")  # their neighbours are gone
        router.install(LabelTable({20: FibEntry((out(0, 30), out(1, 30)))}))
        assert not router.forwarder.waiting

        router.forwarder = router.new_forwarder()
        assert router.send(frame) == ({}, [(0, stack([30], 8) + packet())])
        table = LabelTable({20: to(2, 31)})
        router.install(table)
        assert router.forwarder.waiting
        assert router.send(frame) == ({"lsp-down": 1}, [])

        router.ip(
            "link set dev eth2 up", "neighbour add 10.0.2.2 lladdr 02:00:00:00:01:02 dev eth2"
        )
        router.install(table)
        assert not router.forwarder.waiting
        assert eventually(lambda: router.send(frame)[1]) == [(2, stack([31], 8) + packet())]


def test_a_second_program_takes_the_routers_that_the_first_has_no_room_for():
    with running_router() as router, entered(router.namespace):
        engine = EbpfEngine()
        router.opened.callback((first := engine.program).close)
        for _ in range(MAX_ROUTERS - 2):
            engine.add_router([]).close()
        for label in (30, 31):  # the first program's last router, then the second's first
            router.forwarder = router.opened.enter_context(closing(engine.add_router(PORTS)))
            router.install(LabelTable({20: to(1, label)}))
            assert router.send(stack([20], 9) + packet()) == (
                {"swapped": 1, "copy-sent": 1},
                [(1, stack([label], 8) + packet())],
            )
        assert engine.program is not first
        engine.program.close()
