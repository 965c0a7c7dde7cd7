"""mLDP's statements. docs/reference/mldp.md describes them."""

from functools import partial

from graftlab.features.mldp.agent.config import LSP, ROUTER, check
from graftlab.router.config import values
from graftlab.router.config.grammar import Grammar, Stage

_ROUTER = {
    "enable": "enable",
    "make-before-break": "make-before-break STATE",
    "timeout": "make-before-break timeout SECONDS",
    "await": "await",
}
_LSP = {"filter": "filter NAME", "receiver": "receiver ADDRESS"}

GRAMMAR = Grammar(
    "mldp",
    {ROUTER: ("mpls mldp", _ROUTER), LSP: ("mpls mldp root ADDRESS lsp NUMBER", _LSP)},
    values={
        "STATE": partial(values.choice, "make-before-break", ("on", "off")),
        "NUMBER": partial(values.number, "an LSP's identifier", range(1 << 32)),
    },
    lists=frozenset((LSP, name) for name in _LSP),
    topics={
        "mldp-lsps": "each P2MP LSP of mLDP, with its upstream LSR, its labels and its branches",
        "mldp-neighbours": "the capabilities of each LDP peer, and the P2MP LSPs shared with it",
    },
    check=check,
    stage=Stage.EXTENSION,
)
