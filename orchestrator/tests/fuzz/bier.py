"""The fuzz target for BIER's header, which only its eBPF program reads."""

from contextlib import contextmanager

from tests.features.bier.test_program import FLOW, FLOW6, HOSTS, TABLE, WHOLE, Bfr, send_damaged
from tests.fuzz.damage import Session, Target
from tests.native.rig import running_router


@contextmanager
def _router(_shared):
    with running_router() as router:
        bfr = Bfr(router)
        bfr.forwarder.install({500: TABLE}, {FLOW: HOSTS, FLOW6: HOSTS})
        # The short ones have more of the damage fall on the header.
        seeds = [*WHOLE, *(each[:24] for each in WHOLE)]
        yield Session(seeds, lambda data: "forwarded" in send_damaged(bfr, data))


TARGETS = {"bier-frames": Target(_router, "features", needs_root=True)}
