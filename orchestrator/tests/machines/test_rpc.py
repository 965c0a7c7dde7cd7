"""The RPC, and what executors send through it."""

import os
import pickle
import socket
import tarfile
from contextlib import closing
from pathlib import Path
from queue import SimpleQueue
from threading import Thread

import pytest

from graftlab import shipped
from graftlab.errors import HostError, Location, SpecError
from graftlab.executors.base import without_cached_paths
from graftlab.executors.multihost import code
from graftlab.runtime import rpc
from graftlab.study.schedule import load_experiment, prepare
from tests.support import chain, flow, write_spec


def send_files(folder):
    for chunk in rpc.file_chunks("logs", folder):
        rpc.notify(chunk)
    return "sent"


def fail(kind):
    raise {"spec": SpecError.at(Location("a"), "wrong"), "host": OSError("lacking")}[kind]


@pytest.fixture
def caller():
    ours, theirs = (rpc.RpcChannel(each.detach()) for each in socket.socketpair())
    theirs.write(b"a login script's output\n")
    theirs.greet()
    server = Thread(target=rpc.serve, args=(theirs.receive, theirs.send), daemon=True)
    server.start()
    with closing(ours):
        made = rpc.Caller(ours, lambda: HostError("stopped"))
        made.await_greeting()
        yield made
    server.join()
    theirs.close()


def test_files_come_back_whole_and_replace_older_ones(caller, tmp_path):
    contents = {"empty": b"", "deep/long": os.urandom(2_500_000)}
    for side in ("there", "here"):
        (tmp_path / side / "deep").mkdir(parents=True)
        for name, data in contents.items():
            (tmp_path / side / name).write_bytes(data if side == "there" else b"old")
    here = tmp_path / "here"
    assert caller.call(send_files, tmp_path / "there", on_notice=lambda c: c.save(here)) == "sent"
    assert {name: (here / name).read_bytes() for name in contents} == contents
    with pytest.raises(HostError, match="outside"):
        rpc.FileChunk("logs", Path("../stray"), 0, b"").save(here)


def test_errors_keep_their_kind(caller):
    for kind, error in (("spec", SpecError), ("host", HostError), ("bug", RuntimeError)):
        with pytest.raises(error):
            caller.call(fail, kind)


def test_a_silent_peer_is_told_from_one_that_has_closed(monkeypatch):
    monkeypatch.setattr(rpc, "SILENCE_S", 0.05)
    monkeypatch.setattr(rpc, "_HEARTBEAT_S", 0.01)
    (incoming, peer), messages = os.pipe(), SimpleQueue()
    with closing(rpc.HeartbeatChannel(incoming, os.open(os.devnull, os.O_WRONLY), messages.put)):
        assert messages.get(timeout=60) == rpc.Disconnected(silent=True)
        os.close(peer)
        assert messages.get(timeout=60) == rpc.Disconnected(silent=False)


def test_what_is_sent_for_a_run_does_not_grow_with_the_other_cases(tmp_path):
    def size(others):
        cases = {"c": flow("ip")} | {f"other{n}": flow("p2mp") for n in range(others)}
        spec = write_spec(tmp_path, chain(*["router"] * 8), cases)
        (trial,) = prepare(load_experiment(spec), ["c"]).trials()
        return len(pickle.dumps(without_cached_paths(trial.plan())))

    assert size(30) < 1.05 * size(0)


def test_other_machines_get_every_module_and_role(tmp_path):
    code.pack(tmp_path / "code.tar")
    with tarfile.open(tmp_path / "code.tar") as archive:
        names = set(archive.getnames())
    package = Path(shipped.__file__).parent
    assert names >= {str(path.relative_to(package.parent)) for path in package.rglob("*.py")}
    assert "graftlab/_data/roles/node/defaults/main.yml" in names
