"""Joins the records of a redundant stream's two legs, as its sender and receivers see them."""

import numpy as np
from numpy.typing import NDArray

_Records = NDArray[np.void]


def sent_once(records: _Records) -> _Records:
    """Keeps one record for each packet. It has an error only if neither leg could be sent."""
    first = records[np.unique(records["sequence"], return_index=True)[1]]
    first["error"][np.isin(first["sequence"], records["sequence"][records["error"] == 0])] = 0
    return first


def split_second_copies(arrivals: _Records) -> tuple[_Records, _Records]:
    """Gives the arrivals without each packet's second copy, and those second copies.

    A third copy stays among the arrivals, where it counts as a duplicate.
    """
    places = np.arange(len(arrivals))
    later = np.delete(places, np.unique(arrivals["sequence"], return_index=True)[1])
    seconds = np.sort(later[np.unique(arrivals["sequence"][later], return_index=True)[1]])
    return np.delete(arrivals, seconds), arrivals[seconds]
