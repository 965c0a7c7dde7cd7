"""Loads our BPF programs through the system's libbpf, which is installed with iproute2."""

import ctypes
import errno
import mmap
import os
from collections.abc import Iterator, Mapping
from contextlib import closing
from ctypes import byref, c_char_p, c_int, c_uint32, c_uint64, c_void_p
from functools import cache

from graftlab import shipped
from graftlab.errors import HostError
from graftlab.linux.netlink import Netlink, requests

_BPF_MAP_TYPE_PERCPU_HASH, _BPF_MAP_TYPE_PERCPU_ARRAY = 5, 6
_BATCH = 4096

_SIGNATURES: Mapping[str, tuple[type | None, tuple[type, ...]]] = {
    "libbpf_set_print": (c_void_p, (c_void_p,)),
    "bpf_object__open_file": (c_void_p, (c_char_p, c_void_p)),
    "bpf_object__load": (c_int, (c_void_p,)),
    "bpf_object__close": (None, (c_void_p,)),
    "bpf_object__find_program_by_name": (c_void_p, (c_void_p, c_char_p)),
    "bpf_object__find_map_by_name": (c_void_p, (c_void_p, c_char_p)),
    "bpf_program__fd": (c_int, (c_void_p,)),
    "bpf_map__fd": (c_int, (c_void_p,)),
    "bpf_map__type": (c_int, (c_void_p,)),
    "bpf_map__key_size": (c_uint32, (c_void_p,)),
    "bpf_map__value_size": (c_uint32, (c_void_p,)),
    "bpf_map__set_max_entries": (c_int, (c_void_p, c_uint32)),
    "bpf_map_update_elem": (c_int, (c_int, c_char_p, c_char_p, c_uint64)),
    "bpf_map_lookup_elem": (c_int, (c_int, c_char_p, c_char_p)),
    "bpf_map_delete_elem": (c_int, (c_int, c_char_p)),
    "bpf_map_get_next_key": (c_int, (c_int, c_char_p, c_char_p)),
    "bpf_map_lookup_batch": (c_int, (c_int, *[c_void_p] * 6)),
}


@cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL("libbpf.so.1", use_errno=True)
    except OSError:
        raise HostError("libbpf.so.1 is missing; on Debian: apt-get install libbpf1") from None
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    if not os.environ.get("GRAFTLAB_BPF_LOG"):
        library.libbpf_set_print(None)
    return library


def _check(result: int, doing: str) -> None:
    if result < 0:
        raise HostError(f"cannot {doing}: {os.strerror(-result)}")


class BpfMap:
    """A BPF map from bytes to bytes. In a per-CPU map, a value joins those of all CPUs."""

    def __init__(self, name: str, handle: int) -> None:
        self._name = name
        self._library = library = _library()
        self.descriptor: int = library.bpf_map__fd(handle)
        self._key_size = library.bpf_map__key_size(handle)
        self.value_size: int = library.bpf_map__value_size(handle)
        if library.bpf_map__type(handle) in (_BPF_MAP_TYPE_PERCPU_HASH, _BPF_MAP_TYPE_PERCPU_ARRAY):
            self.value_size *= library.libbpf_num_possible_cpus()

    def __setitem__(self, key: bytes, value: bytes) -> None:
        assert (len(key), len(value)) == (self._key_size, self.value_size)
        result = self._library.bpf_map_update_elem(self.descriptor, key, value, 0)
        _check(result, f"add to the BPF map {self._name}")

    def __delitem__(self, key: bytes) -> None:
        result = self._library.bpf_map_delete_elem(self.descriptor, key)
        _check(result, f"delete from the BPF map {self._name}")

    def __getitem__(self, key: bytes) -> bytes:
        value = ctypes.create_string_buffer(self.value_size)
        result = self._library.bpf_map_lookup_elem(self.descriptor, key, value)
        _check(result, f"read the BPF map {self._name}")
        return value.raw

    def __iter__(self) -> Iterator[bytes]:
        key = None
        following = ctypes.create_string_buffer(self._key_size)
        while self._library.bpf_map_get_next_key(self.descriptor, key, following) == 0:
            key = following.raw
            yield key

    def shared(self, count: int) -> mmap.mmap:
        """Maps the first `count` values of a BPF_F_MMAPABLE array into our memory."""
        return mmap.mmap(self.descriptor, count * self.value_size)

    def dump(self) -> tuple[bytes, bytes]:
        """Returns all the keys joined together, and all the values joined in the same order."""
        keys, values = bytearray(), bytearray()
        key_buffer = ctypes.create_string_buffer(_BATCH * self._key_size)
        value_buffer = ctypes.create_string_buffer(_BATCH * self.value_size)
        cursor = ctypes.create_string_buffer(max(8, self._key_size))
        start = None
        while True:
            count = c_uint32(_BATCH)
            result = self._library.bpf_map_lookup_batch(
                self.descriptor, start, cursor, key_buffer, value_buffer, byref(count), None
            )
            if result != -errno.ENOENT:  # which comes with the last batch
                _check(result, f"read the BPF map {self._name}")
            keys += ctypes.string_at(key_buffer, count.value * self._key_size)
            values += ctypes.string_at(value_buffer, count.value * self.value_size)
            if result:
                return bytes(keys), bytes(values)
            start = cursor


class BpfProgram:
    """A program loaded from native/NAME.bpf.c. After `close`, it stays where it is attached."""

    def __init__(self, name: str, capacities: Mapping[str, int] | None = None) -> None:
        self._name = name
        self._library = library = _library()
        path = shipped.native(f"{name}.bpf.o")
        self._object = library.bpf_object__open_file(bytes(path), None)
        if not self._object:
            raise HostError(f"cannot open {path}: {os.strerror(ctypes.get_errno())}")
        for map_name, capacity in (capacities or {}).items():
            library.bpf_map__set_max_entries(self._find_map(map_name), capacity)
        if (result := library.bpf_object__load(self._object)) < 0:
            self.close()
            raise HostError(
                f"the kernel refused the BPF program {name}: {os.strerror(-result)}. It needs root "
                "and Linux 5.18 or later with tc-BPF; GRAFTLAB_BPF_LOG=1 shows the kernel's log"
            )
        program = library.bpf_object__find_program_by_name(self._object, name.encode())
        self.descriptor: int = library.bpf_program__fd(program)

    def _find_map(self, name: str) -> int:
        handle: int = self._library.bpf_object__find_map_by_name(self._object, name.encode())
        assert handle, f"{self._name} has no map {name}"
        return handle

    def map(self, name: str) -> BpfMap:
        return BpfMap(name, self._find_map(name))

    def attach(self, ifindex: int, priority: int, *, egress: bool = False) -> None:
        """Runs the program on the ingress or `egress` of an interface in this thread's namespace.

        The lowest priority runs first. A program that has the same priority is replaced.
        """
        with closing(Netlink()) as kernel:
            requests.attach_bpf(
                kernel, self.descriptor, self._name, ifindex, priority, egress=egress
            )

    def close(self) -> None:
        self._library.bpf_object__close(self._object)
        self._object = None
