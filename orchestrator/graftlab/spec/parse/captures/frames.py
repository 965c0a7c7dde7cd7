"""Takes the frames out of a pcap or pcapng file.

dpkt decodes the headers and blocks. Its own readers are not used: they round nanoseconds away, know
only a file's first interface, and pass over a file that is cut short.
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any, NamedTuple

import dpkt
from dpkt import pcap, pcapng

from graftlab.spec import limits

_GZIP, _SECTION = b"\x1f\x8b", b"\n\r\r\n"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_LEAST_BLOCK_BYTES = 12
_SIMPLE_PACKET = 3
_BLOCKS = {  # by type: dpkt's class for each byte order
    kind: {">": getattr(pcapng, name), "<": getattr(pcapng, f"{name}LE")}
    for kind, name in (
        (pcapng.PCAPNG_BT_SHB, "SectionHeaderBlock"),
        (pcapng.PCAPNG_BT_IDB, "InterfaceDescriptionBlock"),
        (pcapng.PCAPNG_BT_EPB, "EnhancedPacketBlock"),
        (pcapng.PCAPNG_BT_PB, "PacketBlock"),
    )
}
_SALVAGE = "`editcap IN OUT` keeps the frames before it"


class CaptureError(Exception):
    """Its text gives the place in the file, the cause and the fix."""


class Frame(NamedTuple):
    number: int  # from 1, as Wireshark counts
    time_ns: int
    interface: int
    link_type: int
    data: bytes


class _Interface(NamedTuple):
    link_type: int
    ticks_a_second: int
    offset_s: int


def frames_of(data: bytes) -> Iterator[Frame]:
    """Raises CaptureError at the first fault."""
    if data.startswith(_GZIP):
        data = _unzipped(data)
    if len(data) > limits.CAPTURE_BYTES.most:
        raise CaptureError(limits.CAPTURE_BYTES.refusal)
    for frame in _from_pcapng(data) if data.startswith(_SECTION) else _from_pcap(data):
        if frame.number > limits.CAPTURE_FRAMES.most:
            raise CaptureError(limits.CAPTURE_FRAMES.refusal)
        yield frame


def _unzipped(data: bytes) -> bytes:
    try:
        return gzip.GzipFile(fileobj=BytesIO(data)).read(limits.CAPTURE_BYTES.most + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise CaptureError(f"gzip cannot unpack it ({error}); copy it again") from None


def _fault(number: int, at: int, cause: str, fix: str = _SALVAGE) -> CaptureError:
    return CaptureError(f"frame {number}, at byte {at}: {cause}; {fix}")


def _cut_short(number: int, at: int, needed: int, data: bytes) -> CaptureError:
    left = len(data) - at
    cause = f"the file is cut short or damaged, as {needed} bytes are needed and {left} are left"
    return _fault(number, at, cause)


def _from_pcap(data: bytes) -> Iterator[Frame]:
    magic, at = int.from_bytes(data[:4]), pcap.FileHdr.__hdr_len__
    if magic not in pcap.MAGIC_TO_PKT_HDR:
        found = f"it begins with the bytes {data[:4].hex(' ')}" if data else "it is empty"
        raise CaptureError(f"this is not a pcap or pcapng file, as {found}; save it as one")
    if len(data) < at:
        raise CaptureError(f"the file ends at byte {len(data)}, within its header; copy it again")
    record = pcap.MAGIC_TO_PKT_HDR[magic]
    file_header = pcap.LEFileHdr if record.__hdr_fmt__[0] == "<" else pcap.FileHdr
    link_type = file_header(data[:at]).linktype & 0xFFFF  # the other bits tell of checksums
    tick_ns = 1 if magic in (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO) else 1000
    number = 1
    while at < len(data):
        if (start := at + record.__hdr_len__) > len(data):
            raise _cut_short(number, at, start - at, data)
        header = record(data[at:start])
        if (end := start + header.caplen) > len(data):
            raise _cut_short(number, at, end - at, data)
        if (fraction_ns := header.tv_usec * tick_ns) > 10**9:
            raise _fault(number, at, "it is damaged, as its time's fraction is over a second")
        yield Frame(number, header.tv_sec * 10**9 + fraction_ns, 0, link_type, data[start:end])
        number, at = number + 1, end


def _from_pcapng(data: bytes) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    number, at, order = 1, 0, "<"
    while at < len(data):
        if at + _LEAST_BLOCK_BYTES > len(data):
            raise _cut_short(number, at, _LEAST_BLOCK_BYTES, data)
        if data.startswith(_SECTION, at):
            interfaces, order = [], _BYTE_ORDERS.get(data[at + 8 : at + 12], "")
            if not order:
                raise _fault(number, at, "a section's header is damaged, and has no byte order")
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if length < _LEAST_BLOCK_BYTES or length % 4:
            raise _fault(number, at, f"it is damaged, as no block can be {length} bytes long")
        if at + length > len(data):
            raise _cut_short(number, at, length, data)
        if kind == _SIMPLE_PACKET:
            raise _fault(number, at, "it has no time stamp", "capture with tcpdump or Wireshark")
        try:
            block = _BLOCKS[kind][order](data[at : at + length]) if kind in _BLOCKS else None
            if kind == pcapng.PCAPNG_BT_IDB:
                interfaces.append(_interface(block, order))
        except (dpkt.UnpackError, struct.error, UnicodeDecodeError):
            raise _fault(number, at, "a block's lengths or options are damaged") from None
        if isinstance(block, pcapng.EnhancedPacketBlock):
            if block.iface_id >= len(interfaces):
                raise _fault(number, at, f"its interface {block.iface_id} is not described")
            if block.caplen > length - block.__hdr_len__:
                raise _fault(number, at, "it is damaged, as it is longer than its block")
            own, ticks = interfaces[block.iface_id], block.ts_high << 32 | block.ts_low
            time_ns = own.offset_s * 10**9 + ticks * 10**9 // own.ticks_a_second
            yield Frame(number, time_ns, block.iface_id, own.link_type, block.pkt_data)
            number += 1
        at += length


def _interface(block: Any, order: str) -> _Interface:
    options = {option.code: option.data for option in block.opts}
    (exponent,) = struct.unpack("B", options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\6"))
    (offset_s,) = struct.unpack(f"{order}q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    base = 2 if exponent & 0x80 else 10
    return _Interface(block.linktype, base ** (exponent & 0x7F), offset_s)
