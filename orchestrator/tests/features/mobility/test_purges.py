"""What a router keeps of an LSP that has been purged."""

from ipaddress import IPv4Network

from graftlab.features.mobility.protocol.area import Area
from graftlab.features.mobility.protocol.lsp import LinkStatePdu
from tests.features.mobility.area import marker


def lsp(router, sequence):
    return LinkStatePdu(
        router.to_bytes(6) + bytes(2), sequence, frozenset({IPv4Network(marker(router))})
    )


def area_after_a_purge():
    area = Area()
    for router in (1, 2):
        area.hear(lsp(router, 9), 0)
    area.hear(LinkStatePdu(lsp(2, 9).id, 9, frozenset(), purged=True), 100)
    return area


def test_a_purged_router_does_not_count_as_one_without_dfp():
    area = area_after_a_purge()
    assert (list(area.supporters.values()), area.is_mixed) == ([marker(1)], False)


def test_it_may_number_its_lsps_afresh_after_the_zero_age_lifetime():
    area = area_after_a_purge()
    assert area.hear(lsp(2, 1), 159.9) is None
    assert area.hear(lsp(2, 1), 160) == {IPv4Network(marker(2))}
    assert marker(2) in area.supporters.values()
