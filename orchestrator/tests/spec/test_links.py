"""A link's `reverse` and `addresses`, and a node's `position`."""

import json
from ipaddress import ip_interface

import pytest

from graftlab.spec import resolved
from tests.spec.samples import meaning

NODES = "nodes: {a: host, b: host, c: host, s: switch}\nlinks:\n"
ADSL = "{ends: [a, b], rate: 20Mbit/s, delay: 2ms, reverse: {rate: 2Mbit/s}}"


def with_links(*links):
    return NODES + "".join(f"- {each}\n" for each in links)


def test_the_way_back_has_its_own_settings_and_else_the_links(read):
    (link,) = read(with_links(ADSL)).links
    assert [(way.rate_bps, way.delay_ns) for way in link.ways] == [(2e7, 2e6), (2e6, 2e6)]


def test_a_link_that_is_shaped_one_way_is_shaped(read):
    back, there = read(
        with_links(
            "{ends: [a, b], reverse: {loss: 1%}}",
            "{ends: [a, c], rate: 1Mbit/s, reverse: {rate: none}}",
        )
    ).links
    assert back.shaped
    assert [way.rate_bps for way in there.ways] == [1e6, None]


@pytest.mark.parametrize(
    ("change", "rates", "delays"),
    [
        ("ends: [a, b], rate: 5Mbit/s, delay: 1ms", [5, 2], [1, 1]),
        ("ends: [b, a], rate: 5Mbit/s", [20, 5], [2, 2]),
        ("ends: [a, b], reverse: {rate: 1Mbit/s, delay: 7ms}", [20, 1], [2, 7]),
        ("ends: [b, a], delay: 1ms, reverse: {delay: 7ms}", [20, 2], [7, 1]),
    ],
)
def test_set_link_counts_directions_from_its_own_ends(read, change, rates, delays):
    spec = read(
        f"testbed: {{nodes: {{a: host, b: host}}, links: [{ADSL}]}}\n"
        "cases: {x: {flows: [{from: a, to: b, delivery: ip, rate: 1Mbit/s}], "
        f"events: [{{at: 1s, set_link: {{{change}}}}}]}}}}"
    )
    for each in (spec, read(json.dumps(resolved(spec)))):
        ways = each.cases[0].events[0].action.applied_to(each.testbed.links[0]).ways
        assert [way.rate_bps / 1e6 for way in ways] == rates
        assert [way.delay_ns / 1e6 for way in ways] == delays


def test_a_link_written_both_ways_draws_a_warning(read):
    (warning,) = read(with_links("[a, b]", "{ends: [b, a], rate: 2Mbit/s}")).warnings
    assert str(warning).startswith("spec.yaml:4: this and line 3 make two parallel links")
    assert '"reverse"' in warning.message


@pytest.mark.parametrize("second", ["[a, b]", "{ends: [b, a], name: spare}"])
def test_links_that_are_plainly_meant_as_two_do_not(read, second):
    assert not read(with_links("[a, b]", second)).warnings


def test_each_end_has_an_address_of_each_family(read):
    (link,) = read(
        with_links("{ends: [a, s], addresses: [[10.1.2.1/24, 'fd00::1/64'], none]}")
    ).links
    assert link.addresses == (ip_interface("10.1.2.1/24"), None)
    assert link.addresses6 == (ip_interface("fd00::1/64"), None)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ("[a, b], addresses: [10.1.2.1/24]", "an entry for each end"),
        ("[a, b], addresses: [10.1.2.1, 10.1.2.2/24]", "give a prefix, such as /24"),
        ("[a, b], addresses: [10.1.2.0/24, 10.1.2.2/24]", "first or last address"),
        ("[a, b], addresses: [127.0.0.1/24, 10.1.2.2/24]", "cannot be routed"),
        ("[a, b], addresses: ['fe80::1/64', 'fd00::2/64']", "cannot be routed"),
        ("[a, b], addresses: [10.1.2.1/24, none]", '"b" has 0 IPv4 addresses'),
        ("[a, s], addresses: [10.1.2.1/24, 10.1.2.2/24]", 'the switch "s" has no address'),
        ("[a, b], addresses: [here, 10.1.2.2/24]", "is not an address"),
    ],
)
def test_faulty_addresses_are_explained(problem, link, cause):
    message = problem(with_links(f"{{ends: {link}}}"))
    assert message.startswith("spec.yaml:3: ")
    assert cause in message


@pytest.mark.parametrize(
    ("position", "cause"),
    [
        ("{lat: 35.7}", "give lat and lon, or x and y"),
        ("{lat: 35.7, y: 3}", "give lat and lon, or x and y"),
        ("{lat: 139.7, lon: 35.7}", "use -90 to 90"),
        ("{x: nan, y: 1}", "is not a number"),
    ],
)
def test_a_faulty_position_is_explained(problem, position, cause):
    assert cause in problem(f"nodes: {{a: {{role: host, position: {position}}}}}")


def test_these_keys_survive_being_resolved(read):
    spec = read(
        "ecmp: true\nnodes:\n"
        "  a: {role: host, private: [/tmp], position: {lat: -35.7, lon: 139.7}}\n"
        "  b: {role: host, position: {x: 1e-7, y: 2}}\n"
        "links:\n"
        "- ends: [a, b]\n"
        "  addresses: [[10.1.2.1/24, 'fd00::1/64'], [10.1.2.7/24, 'fd00::7/64']]\n"
        "  reverse: {rate: 1Mbit/s, loss: 0%, metric: 3, scheduler: {weights: {5: 3}}}\n"
    )
    assert meaning(read(json.dumps(resolved(spec)))) == meaning(spec)
