"""Unpacks kernel images and modules, which each distribution packs in its own way."""

import lzma
import struct
import zlib

import pyarrow

_GZIP, _XZ, _ZSTD = b"\x1f\x8b", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd"
# The x86 boot protocol's setup_sects, header, payload_offset and payload_length.
_X86_HEADER = struct.Struct("<497xB16x4s66xII")
_ZBOOT_HEADER = struct.Struct("<4x4sII")  # of an EFI program that unpacks the kernel within it
_SIZE_BYTES = 4  # the kernel's build appends the unpacked size, which is not part of the stream


def unpacked(packed: bytes) -> bytes | None:
    """Returns None unless the bytes are packed with gzip, xz or zstd."""
    if packed.startswith(_GZIP):
        return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(packed)
    if packed.startswith(_XZ):
        return lzma.LZMADecompressor().decompress(packed)
    if packed.startswith(_ZSTD):  # Python has no zstd of its own before 3.14
        return bytes(pyarrow.input_stream(pyarrow.py_buffer(packed), compression="zstd").read())
    return None


def bootable(image: bytes, *, has_pvh: bool) -> bytes:
    """Unpacks a kernel image if QEMU can boot it so.

    An x86 guest unpacks itself far slower, but needs the entry point PVH to do without. An arm64
    guest cannot unpack itself at all, as it has no firmware.
    """
    payload = image
    if len(image) >= _X86_HEADER.size:
        sectors, x86, offset, length = _X86_HEADER.unpack_from(image)
        zboot, zboot_offset, zboot_length = _ZBOOT_HEADER.unpack_from(image)
        if zboot == b"zimg":
            payload = image[zboot_offset:][:zboot_length]
        elif x86 == b"HdrS" and has_pvh:
            payload = image[(sectors + 1) * 512 + offset :][:length]
            if payload.startswith(_ZSTD):
                payload = payload[:-_SIZE_BYTES]
    return unpacked(payload) or image
