from ipaddress import IPv4Address as A
from ipaddress import IPv4Interface
from ipaddress import IPv4Network as Net

import pytest
from hypothesis import given
from hypothesis import strategies as st

from graftlab.errors import Location, SpecError
from graftlab.router.config.conflicts import check_addresses
from graftlab.router.config.language import merge, parse
from graftlab.router.config.model import EgressBinding, Filter, Graft, RouterConfig, Tunnel
from graftlab.router.forwarding.table import MAX_BRANCHES, MAX_FILTERS, Match
from graftlab.router.protocols.node import LocalInterface, LocalNode
from tests.router.configs import graft, ip_filter, tunnel

TUNNEL = tunnel(1, "10.0.0.1", "10.0.0.2")
MPLS = "interface tunnel 1 tunnel mpls"


def problems(text):
    with pytest.raises(SpecError) as caught:
        parse(text, "r.conf")
    return [str(problem) for problem in caught.value.problems]


def router(loopback, on_link):
    return LocalNode([A(loopback)], [LocalInterface("eth0", 1, (IPv4Interface(on_link),))], {}.get)


def test_figure_4(shared_data):
    config = parse((shared_data / "paper/figure4-graft.conf").read_text(), "4.conf")
    assert config == RouterConfig(
        tunnels=(
            Tunnel(1, A("10.0.0.2"), A("10.0.0.3"), lsp_id=1),
            Tunnel(2, A("10.0.0.2"), A("10.0.0.4"), lsp_id=2),
        ),
        grafts=(Graft("GRAFT", A("10.0.0.1"), A("10.0.0.2"), 1, outgoing=(1, 2)),),
    )
    assert config.grafts[0].where == Location("4.conf", 12)


def test_figure_5(shared_data):
    config = parse((shared_data / "paper/figure5-ingress.conf").read_text(), "5.conf")
    assert config == RouterConfig(
        filters=(Filter("filter1", Match(destination=Net("192.168.1.0/24"))),),
        tunnels=(Tunnel(1, A("10.0.0.1"), A("10.0.0.2"), filters=("filter1",)),),
    )


def test_every_other_statement_in_untidy_text():
    text = (
        "\ufeff# heading\r\n"
        "  IP  Filter Vidéo#1 address source 10.1.0.0/16 ! why\r\n"
        "\tip filter Vidéo#1 address destination 232.0.0.1\r\n"
        "ip filter Vidéo#1 port source 0\n\n"
        "ip filter Vidéo#1 port destination 5004\n"
        "ip filter Vidéo#1 protocol UDP\n"
        "ip filter Vidéo#1 protocol 17\n"
        "interface tunnel 7 tunnel mpls address source 10.0.0.1\n"
        "interface tunnel 7 tunnel mpls address destination 10.0.0.2\n"
        "interface tunnel 7 tunnel mpls explicit-route 10.1.0.2  10.1.0.6 # two hops\n"
        "mpls egress 10.1.0.9 next-hop 10.1.0.10\n"
        "ip rsvp refresh-interval 0.5"
    )
    match = Match(Net("10.1.0.0/16"), Net("232.0.0.1/32"), 17, 0, 5004)
    route = (A("10.1.0.2"), A("10.1.0.6"))
    assert parse(text, "r.conf") == RouterConfig(
        filters=(Filter("Vidéo#1", match, enabled=False),),
        tunnels=(Tunnel(7, A("10.0.0.1"), A("10.0.0.2"), 1, route, enabled=False),),
        bindings=(EgressBinding(A("10.1.0.9"), A("10.1.0.10")),),
        refresh_s=0.5,
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("interfce tunnel 1 enable", '"interfce" is unknown; did you mean interface?'),
        ("router ospf", "use ip, interface"),
        ("ip filter f adress source 10.0.0.0/8", 'after "ip filter f"; did you mean address?'),
        ("ip filter f address", "incomplete; go on with source or destination"),
        ("ip filter f enable now", '"now" is left over'),
        ("ip filter f address source 10.0.0.1/8", "use 10.0.0.0/8 or 10.0.0.1/32"),
        ("ip filter f address source 10.0.0.0/33", "not an IP prefix"),
        ("ip filter f port source 65536", "from 0 to 65535"),
        ("ip filter f port source ²", "not a port"),
        ("ip filter f protocol 256", "use udp, tcp, icmp or 0 to 255"),
        ("interface tunnel -1 enable", "not a tunnel number"),
        ("interface tunnel 1 tunnel mpls explicit-route", "go on with ADDRESS..."),
        ("interface tunnel 1 tunnel mpls explicit-route 10.0.0.1 10.0.0.1", "10.0.0.1 twice"),
        ("mpls egress 224.0.0.1 next-hop 10.0.0.1", "use a unicast address"),
        ("mpls egress 10.0.0.1 next-hop ::1", "not an IPv4 address"),
        ("ip rsvp refresh-interval nan", "seconds from 0.01 to 86400"),
        ("ip rsvp hello-interval 50ms", "seconds from 0.01 to 86400"),
        ("ip rsvp interface eth0 bandwidth 30M", "a whole number of bits per second"),
        ("ip filter f dscp 64", "from 0 to 63"),
        (
            "interface tunnel 1 tunnel mpls leaf 10.0.0.3",
            'add "interface tunnel 1 tunnel mpls p2mp"',
        ),
        ("ip rsvp refresh-interval 0", "seconds from 0.01 to 86400"),
    ],
)
def test_a_faulty_line_is_named_with_its_fix(line, words):
    [problem] = problems(f"! first\n{line}\n")
    assert problem.startswith("r.conf:2: ")
    assert words in problem


def test_problems_of_every_kind_come_together():
    text = (
        "ip filter video enable\n"
        "interface tunnel 1 tunnel mpls address source 10.0.0.1\n"
        "interface tunnel 1 tunnel mpls traffic-eng filter vidoe\n"
        "ip rsvp refresh-interval 5\n"
        "ip rsvp refresh-interval 6\n"
        "ip filter video port source 9\n"
        "ip filter video protocol icmp\n"
    ) + graft("G", "10.0.0.9", "10.0.0.1", 1, [4])
    assert problems(text) == [
        "r.conf:2: tunnel 1 has no destination; "
        'add "interface tunnel 1 tunnel mpls address destination ADDRESS"',
        "r.conf:3: there is no filter vidoe in this file; did you mean video?",
        "r.conf:5: rsvp was given a different refresh-interval on line 4; keep one of the two",
        "r.conf:7: filter video has a port, which only udp and tcp can match; "
        "remove the port or change the protocol",
        'r.conf:12: there is no tunnel 4 in this file; define it with "interface tunnel 4 ..."',
    ]


def test_a_mistyped_setting_is_not_also_reported_missing():
    [problem] = problems(TUNNEL.replace("10.0.0.2", "10.0.0.256"))
    assert "not an IPv4 address" in problem


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (
            ["ip filter f address source 0.0.0.0/0", "ip filter f address destination ::/0"],
            "family",
        ),
        (["ip filter f address source fd00::/8", "ip filter f protocol icmp"], "use protocol 58"),
        ([f"{MPLS} p2mp"], "takes leaves and no destination"),
        ([f"{MPLS} bypass 10.1.0.2", f"{MPLS} fast-reroute"], "cannot itself be protected"),
    ],
)
def test_settings_that_contradict_each_other(lines, words):
    [problem] = problems(TUNNEL + "\n".join(lines))
    assert words in problem


def test_interfaces_and_a_bypassed_neighbour_must_exist():
    text = f"{MPLS} bypass 10.9.0.2\nip filter f interface eth7\nip rsvp interface e bandwidth 1\n"
    with pytest.raises(SpecError) as caught:
        check_addresses(parse(text + TUNNEL, "r"), router("10.0.0.1", "10.1.0.1/30"))
    assert [problem.where.line for problem in caught.value.problems] == [1, 2, 3]
    assert "this router has no interface eth7; use eth0" in str(caught.value)


def test_a_graft_needs_an_outgoing_lsp():
    [problem] = problems(graft("G", "10.0.0.9", "10.0.0.1", 1, []))
    assert "graft G has no outgoing LSP" in problem


def test_a_filter_feeds_one_tunnel():
    both = [tunnel(n, "10.0.0.1", "10.0.0.2", filters=["f"]) for n in (1, 2)]
    [problem] = problems(ip_filter("f", "232.0.0.1") + "".join(both))
    assert "filter f feeds both tunnel 1 and tunnel 2" in problem


def test_grafts_may_share_a_tunnel_but_not_an_incoming_lsp():
    first = TUNNEL + graft("G", "10.0.0.9", "10.0.0.1", 1, [1])
    assert len(parse(first + graft("H", "10.0.0.9", "10.0.0.1", 2, [1]), "r").grafts) == 2
    [problem] = problems(first + graft("H", "10.0.0.9", "10.0.0.1", 1, [1]))
    assert "graft H has the same incoming LSP as graft G (r.conf:4)" in problem


def test_both_sides_of_the_engines_limits():
    def fan(count):
        tunnels = "".join(tunnel(n, "10.0.0.1", "10.0.0.2") for n in range(count))
        return tunnels + graft("G", "10.0.0.9", "10.0.0.1", 1, range(count))

    def filters(count):
        return "".join(f"ip filter f{n} enable\n" for n in range(count))

    assert len(parse(fan(MAX_BRANCHES), "r").grafts[0].outgoing) == MAX_BRANCHES
    assert f"the most is {MAX_BRANCHES}" in problems(fan(MAX_BRANCHES + 1))[0]
    assert len(parse(filters(MAX_FILTERS), "r").filters) == MAX_FILTERS
    assert f"the most is {MAX_FILTERS}" in problems(filters(MAX_FILTERS + 1))[0]


def test_merge_puts_earlier_filters_and_refresh_first():
    first = parse("ip filter z enable\nip rsvp refresh-interval 2", "a")
    second = parse("ip filter a enable\nip rsvp refresh-interval 3\n" + TUNNEL, "b")
    merged = merge(RouterConfig(), first, second)
    assert [each.name for each in merged.filters] == ["z", "a"]
    assert (merged.refresh_s, merged.tunnels) == (2, second.tunnels)


def test_merge_reports_each_clash():
    text = (
        TUNNEL
        + graft("G", "10.0.0.9", "10.0.0.1", 1, [1])
        + "ip filter f enable\nmpls egress 10.0.0.1 next-hop 10.1.0.2"
    )
    with pytest.raises(SpecError) as caught:
        merge(parse(text, "a"), parse(text, "b"))
    assert str(caught.value).splitlines() == [
        "b:1: tunnel 1 is also defined in a:1; use another number",
        "b:4: graft G is also defined in a:4; use another name",
        "b:9: filter f is also defined in a:9; use another name",
        "b:10: egress 10.0.0.1 is also defined in a:10; keep one of the two",
    ]


def test_a_clash_with_generated_configuration_points_at_the_users_line():
    generated = RouterConfig(tunnels=(Tunnel(1, A("10.0.0.1"), A("10.0.0.3")),))
    with pytest.raises(SpecError, match=r"^mine:1: tunnel 1 is also defined in generated"):
        merge(parse(TUNNEL, "mine"), generated)


def test_addresses_must_be_the_routers_own():
    text = (
        TUNNEL
        + graft("G", "10.0.0.9", "10.0.0.1", 1, [1])
        + "mpls egress 10.0.0.1 next-hop 10.1.0.2"
    )
    config = parse(text, "r")
    check_addresses(config, router("10.0.0.1", "10.1.0.1/30"))
    with pytest.raises(SpecError) as caught:
        check_addresses(config, router("10.0.0.7", "10.1.0.5/30"))
    assert [problem.where.line for problem in caught.value.problems] == [1, 4, 9, 9]
    assert "source 10.0.0.1 is not an address of this router" in str(caught.value)


WORDS = (TUNNEL + graft("G", "10.0.0.9", "10.0.0.1", 1, [1]) + ip_filter("f", "10.0.0.0/8")).split()


@given(st.lists(st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=9), max_size=6))
def test_any_text_parses_or_has_problems_on_its_own_lines(lines):
    text = "\n".join(" ".join(words) for words in lines)
    try:
        assert isinstance(parse(text, "r"), RouterConfig)
    except SpecError as error:
        assert all(1 <= each.where.line <= text.count("\n") + 1 for each in error.problems)
