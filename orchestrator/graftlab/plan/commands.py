"""What the plan knows of the packets of a flow that the user's own programs make."""

from ipaddress import IPv4Address
from pathlib import Path

from graftlab.errors import SpecError
from graftlab.plan.model import Stream
from graftlab.spec.model import Case


def hosts_of(case: Case) -> set[str]:
    """Names the hosts at either end of the case's command flows."""
    flows = (flow for flow in case.flows if flow.programs)
    return {host for flow in flows for host in (*flow.senders, *flow.receivers)}


def folders_on(case: Case, node: str) -> list[Path]:
    """Lists the folders in which the case's command flows run programs on the node."""
    folders = {
        flow.programs.folder
        for flow in case.flows
        if flow.programs and (node in flow.senders or node in flow.receiver_set)
    }
    return sorted(folders)


def filtered_ports(stream: Stream) -> tuple[int | None, int | None]:
    """Gives the source and destination ports by which a router knows the stream. None is any.

    A program chooses its own source port. A group that the plan chose needs no port at all, and
    its filter then matches fragments too.
    """
    if not stream.flow.programs:
        return stream.source_port, stream.port
    is_alone = stream.destination.is_multicast and not stream.flow.address
    return None, None if is_alone else stream.port


class PortClashes:
    """Refuses a program's stream that shares its port in a way that cannot work."""

    def __init__(self) -> None:
        self._listeners: dict[tuple[str, int], Stream] = {}
        self._targets: dict[tuple[str, IPv4Address, int], Stream] = {}

    def check(self, stream: Stream) -> None:
        flow = stream.flow
        if flow.port is None:  # automatic ports never clash
            return
        first = self._targets.setdefault((stream.sender, stream.destination, stream.port), stream)
        if not flow.delivery == first.flow.delivery == "ip":
            _refuse(stream, first, f"{stream.destination}, so no router could tell them apart")
        if not flow.programs or flow.programs.receive:
            for host in stream.receivers:
                first = self._listeners.setdefault((host, stream.port), stream)
                _refuse(stream, first, f'"{host}", where only one program can listen')


def _refuse(stream: Stream, other: Stream, place: str) -> None:
    if other is not stream and (stream.flow.programs or other.flow.programs):
        raise SpecError.at(
            stream.flow.where,
            f'flow "{stream.flow.name}" and another stream, of flow "{other.flow.name}", both go '
            f"to port {stream.port} of {place}; change a port, or leave it automatic",
        )
