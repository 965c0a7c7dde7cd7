"""Works out what a link should do, without any of graftlab's own code."""

from collections import deque

ETHERNET_BYTES = 38  # header, checksum, preamble and the gap between frames


def wire_ns(ip_bytes, mbps, labels=0):
    """Gives the time that a link takes to send one packet."""
    return round((ip_bytes + 4 * labels + ETHERNET_BYTES) * 8000 / mbps)


def drop_tail(arrivals_ns, sending_ns, queue):
    """Gives the time at which each packet has been sent, or None if it found the queue full."""
    held, departures = deque(), []
    for time in arrivals_ns:
        while held and held[0] <= time:
            held.popleft()
        if len(held) > queue:  # the one that is being sent takes no place in the queue
            departures.append(None)
        else:
            held.append((held[-1] if held else time) + sending_ns)
            departures.append(held[-1])
    return departures
