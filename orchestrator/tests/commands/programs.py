"""A sender and a receiver such as a user would write, which set no socket option."""

from tests.support import flow

_HEAD = """
import json, os, socket, time
address, port = os.environ["GRAFTLAB_ADDRESS"], int(os.environ["GRAFTLAB_PORT"])
is_tcp, size = os.environ.get("OVER") == "tcp", int(os.environ.get("SIZE", 100))
kind = socket.SOCK_STREAM if is_tcp else socket.SOCK_DGRAM
sock = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
"""
_SENDER = """
sock.connect((address, port))
for _ in range(10):
    sock.sendall(bytes(size))
"""
_RECEIVER = """
total = 0
try:
    sock.bind(("", port))
    if is_tcp:
        sock.listen()
        sock, _ = sock.accept()
    while data := sock.recv(65536):
        total += len(data)
except KeyboardInterrupt:
    pass
print(json.dumps({"bytes": total}))
"""
TREE = {
    "nodes": {"s": "host", "a": "router", "b": "router", "c": "router", "r1..r2": "host"},
    "links": [["s", "a"], ["a", "b"], ["b", "c"], ["c", "r1..r2"]],
}


def save_programs(folder):
    (folder / "sender.py").write_text(_HEAD + _SENDER)
    (folder / "receiver.py").write_text(_HEAD + _RECEIVER)


def command(delivery="ip", to="r", **keys):
    return flow(delivery, to, tool="command", **keys)


def saved(delivery, to="r1..r2", **keys):
    """A flow of the programs that `save_programs` wrote."""
    programs = {"send": "python3 -S sender.py", "receive": "python3 -S receiver.py"}
    return command(delivery, to, **programs | keys)


def printed(result, metric, **wanted):
    return {row["node"]: row["value"] for row in result.rows("metrics", metric=metric, **wanted)}
