"""Python's mirrors of the C structures agree with the compiler."""

import subprocess

import pytest

from graftlab.measure import probe
from graftlab.router.forwarding import maps, table
from tests.native.layouts import layout_claims
from tests.support import CHECKOUT

FIELDS = {
    "port": (maps.PORT, "router mac"),
    "icmp_source": (maps.ICMP_SOURCE, "quiet_until ipv4 ipv6 padding"),
    "classifier": (maps.CLASSIFIER, "filters has_routes"),
    "slot": (maps.SLOT, "router kind number"),
    "address": (maps.ADDRESS, "router version words"),
    "prefix": (maps.PREFIX, "bits address"),
    "branch": (maps.BRANCH, "ifindex mtu macs depth direct keeps_ttl shims"),
    "entry": (maps.ENTRY, "count lookup deepest keeps_ttl others first"),
    "swap": (maps.SWAP, "key value"),
    "flow": (
        maps.FLOW,
        "source destination source_port destination_port protocol dscp traits ifindex padding",
    ),
    "filter": (maps.FILTER, "wanted mask number padding"),
    "branch_block": (maps.BRANCH_BLOCK, "count next items"),
    "filter_block": (maps.FILTER_BLOCK, "count next items"),
}


def claims():
    yield from layout_claims(FIELDS)
    for name, layout in (("sent_record", probe.SENT), ("arrival_record", probe.ARRIVAL)):
        yield f"sizeof(struct {name})", layout.itemsize
        for field, (_, offset) in layout.fields.items():
            yield f"offsetof(struct {name}, {field})", offset
    for number, counter in enumerate(maps.Counter):
        yield f"COUNT_{counter.name}", number
    yield from ((f"KIND_{each.name}", int(each)) for each in maps.Kind)
    yield from ((f"TRAIT_{each.name}", int(each)) for each in maps.Trait)
    yield "sizeof(struct counters)", maps.COUNTERS.size
    yield from {
        "MAX_BRANCHES": table.MAX_BRANCHES,
        "MAX_FILTERS": table.MAX_FILTERS,
        "MAX_STACK": table.MAX_STACK,
        "MAX_ROUTERS": maps.MAX_ROUTERS,
        "MAX_IFINDEX": maps.MAX_IFINDEX,
        "BLOCK_ITEMS": maps.BLOCK_ITEMS,
        "SWAP_SLOT_BITS": maps.SWAP_SLOT_BITS,
        "SWAP_HOP_BITS": maps.SWAP_HOP_BITS,
        "SWAP_SPREAD": maps.SWAP_SPREAD,
        "NO_LABEL": maps.NO_LABEL,
    }.items()


@pytest.mark.parametrize(("error", "agrees"), [(0, True), (1, False)])
def test_sizes_offsets_and_constants(error, agrees):
    source = "".join(f'#include "{name}.h"\n' for name in ("stddef", "maps", "record", "wire"))
    source += "".join(f'_Static_assert({c} == {value + error}, "{c}");\n' for c, value in claims())
    command = ["cc", "-D_GNU_SOURCE", "-fsyntax-only", "-I", CHECKOUT / "orchestrator/native"]
    done = subprocess.run([*command, "-xc", "-"], input=source, capture_output=True, text=True)
    assert (done.returncode == 0) == agrees, done.stderr
