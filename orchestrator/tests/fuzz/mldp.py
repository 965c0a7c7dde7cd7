"""Fuzz targets for multipoint LDP: its codec alone, and a transit router among its neighbours."""

from functools import cache

from graftlab.features.mldp.protocol import codec
from graftlab.router.protocols import ldp
from graftlab.router.protocols.ldp import reading
from tests.features.mldp.network import MldpNetwork
from tests.fuzz import samples
from tests.fuzz.protocols import _codec, _speaker
from tests.ldp.network import lsr_id


def _network():
    return MldpNetwork("ab bd ac cd", "dba", "ca").join("d").run()


@cache
def _pdus():
    """Gives the PDUs that build a tree and then move it, and wildcards that undo it."""
    net = _network().lead("dc").run()
    messages = [each for _, _, each in net.log if reading.fec_type(each) == codec.P2MP_ELEMENT]
    for element in (ldp.WildcardElement(), ldp.TypedWildcardElement(codec.P2MP_ELEMENT, b"\0\1")):
        kinds = (ldp.MessageType.LabelWithdraw, ldp.MessageType.LabelRelease)
        messages += (ldp.Message(kind, (ldp.Fec((element,)),)) for kind in kinds)
    return [ldp.encode(ldp.Pdu(lsr_id("a"), (each,))) for each in messages]


def _decode(data):
    for message in ldp.decode(data).messages:
        codec.mbb_of(message)
        if fec := codec.fec_of(message):
            assert codec.withdraw(fec, 16).tlvs[0].pack() == reading.need(message, ldp.Fec).pack()


def _hear(net, first, data):
    """b hears it from its upstream neighbour if the first byte is odd, or else from downstream."""
    speaker, sender = net["b"], lsr_id("a" if first % 2 else "d")
    before = speaker.malformed
    if session := speaker.sessions.by_peer.get(sender):
        speaker.receive(session, samples.repair_ldp(data[:4] + sender.packed + data[8:]), net.now)
    understood = speaker.malformed == before
    net.run(0.01 if understood else 1)
    for lsp in net.mldp["b"].lsps.values():
        given = filter(None, (lsp.active, lsp.inactive))
        assert all(each.label in net.spaces["b"] for each in given)
        assert lsp.downstream.keys() <= speaker.lsps.peers.keys()
    return understood


TARGETS = {
    "mldp-codec": _codec(lambda _: _pdus(), samples.repair_ldp, _decode),
    "mldp-speaker": _speaker(
        lambda: ((sender, each) for sender in (0, 1) for each in _pdus()), _network, _hear
    ),
}
