"""The header and the tables, against RFC 8296 and the figures of RFC 8279."""

import subprocess

import pytest

from graftlab.features.bier.agent import maps
from graftlab.features.bier.protocol.header import LENGTHS, after_label, size_after_label
from graftlab.features.bier.protocol.tables import Bift, bit_strings
from tests.native.layouts import layout_claims
from tests.support import CHECKOUT

BIRT_OF_B = {4: "A", 1: "C", 3: "E", 2: "C"}  # figure 2


def test_the_header_has_the_bytes_of_rfc_8296():
    # The nibble 5, version 0, length 1 and no entropy; then no OAM or DSCP, IPv4, and BFIR-id 4.
    assert after_label(64, 0b0101, 4, 4).hex(" ", 4) == "50100000 00040004 00000000 00000005"
    # Length 3, IPv6, BFIR-id 513, and bits 256 and 9.
    wanted = "50300000" + "00060201" + "80" + "00" * 29 + "0100"
    assert after_label(256, 1 << 255 | 1 << 8, 513, 6).hex() == wanted


@pytest.mark.parametrize("length", LENGTHS)
def test_a_header_takes_twelve_bytes_and_its_bit_string(length):
    header = after_label(length, 1, 1, 4)
    assert 4 + len(header) == 4 + size_after_label(length) == 12 + length // 8
    assert 2 ** ((header[1] >> 4) + 5) == length


def test_routers_fall_into_sets_as_in_section_3():
    assert bit_strings([27, 235, 497], 256) == {0: 1 << 26 | 1 << 234, 1: 1 << 240}
    assert bit_strings([256, 257], 256) == {0: 1 << 255, 1: 1}


def test_figure_2_gives_figure_3():
    rows = [(1, 0b0011, "C"), (2, 0b0011, "C"), (3, 0b0100, "E"), (4, 0b1000, "A")]
    assert list(Bift(BIRT_OF_B, 4).rows()) == rows


def test_each_neighbour_gets_one_copy_and_an_unknown_bit_none():
    bift = Bift(BIRT_OF_B | {65: "E"}, 64)
    assert list(bift.copies(0, 0b110111)) == [("C", 0b0011), ("E", 0b0100)]
    assert list(bift.copies(1, 0b11)) == [("E", 0b01)]


def test_pythons_layout_of_the_maps_is_the_compilers():
    structures = {
        "bier_counters": (maps.COUNTERS, "of"),
        "label_key": (maps.LABEL_KEY, "router label"),
        "bift": (maps.BIFT, "table first_neighbour words"),
        "table": (maps.TABLE, "neighbour_of"),
        "next_hop": (maps.NEXT_HOP, "ifindex mtu macs"),
        "neighbour": (maps.NEIGHBOUR, "hop depth shims mask"),
        "set": (maps.SET, "label padding header"),
        "flow_key": (maps.FLOW_KEY, "router version source destination"),
        "flow": (maps.FLOW, "sets.first sets.count hosts.first hosts.count"),
    }
    claims = {"MOST_BITS": maps.MOST_BITS, "OWN_BIT": maps.OWN_BIT}
    claims |= {f"BIER_{each.name}": number for number, each in enumerate(maps.Counter)}
    claims.update(layout_claims(structures))
    source = '#include <stddef.h>\n#include "bier_maps.h"\n'
    source += "".join(f'_Static_assert({c} == {n}, "{c}");\n' for c, n in claims.items())
    folder = CHECKOUT / "orchestrator/graftlab/features/bier/native"
    command = ["cc", "-I", folder, "-fsyntax-only", "-x", "c", "-"]
    subprocess.run(command, input=source, text=True, check=True)
