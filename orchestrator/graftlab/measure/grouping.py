"""Sorts a file of records into groups, holding little more than one copy of it in memory."""

import os
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

_RECORDS_AT_ONCE = 1 << 17


def grouped(
    descriptor: int,
    layout: np.dtype[np.void],
    keys: Sequence[int],
    keys_of: Callable[[NDArray[np.void]], NDArray[np.int64]],
) -> list[NDArray[np.void]]:
    """Gives the records that have each of `keys`, in the file's order. Others are left out."""
    total = os.fstat(descriptor).st_size // layout.itemsize
    ranked = np.argsort(keys)
    ascending = np.array(keys, np.int64)[ranked]
    # The group after the last is for other keys. numpy sorts small integers in linear time.
    group_at = ranked.astype(np.min_scalar_type(len(keys)))

    def chunks() -> Iterator[tuple[NDArray[np.void], NDArray[np.integer], NDArray[np.int64]]]:
        for start in range(0, total, _RECORDS_AT_ONCE):
            length = min(_RECORDS_AT_ONCE, total - start) * layout.itemsize
            chunk = np.frombuffer(os.pread(descriptor, length, start * layout.itemsize), layout)
            found = keys_of(chunk)
            nearest = np.searchsorted(ascending[:-1], found)
            groups = group_at[nearest]
            groups[ascending[nearest] != found] = len(keys)
            yield chunk, groups, np.bincount(groups, minlength=len(keys) + 1)[:-1]

    sizes = sum((counts for _, _, counts in chunks()), np.zeros(len(keys), np.int64))
    records = np.empty(sizes.sum(), layout)
    opaque = np.dtype((np.void, layout.itemsize))  # copied whole, not field by field
    next_free = np.cumsum(sizes) - sizes
    for chunk, groups, counts in chunks():
        order = np.argsort(groups, kind="stable")[: counts.sum()]
        places = np.arange(len(order)) + np.repeat(next_free - np.cumsum(counts) + counts, counts)
        records.view(opaque)[places] = chunk.view(opaque)[order]
        next_free += counts
    return np.split(records, next_free[:-1])
