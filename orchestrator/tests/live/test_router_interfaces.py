import json
import os
import pty
import re
import select
import socket
import subprocess

import pytest

import graftlab as api
from graftlab.linux.netns import entered
from graftlab.live.client import find_lab
from graftlab.router.agent.client import ADDRESS
from tests.support import CHECKOUT, GRAFTLAB, eventually, graftlab

pytestmark = pytest.mark.lab


def tunnel(number, source, destination):
    head = f"interface tunnel {number}"
    return [
        f"{head} enable",
        f"{head} tunnel mpls address source {source}",
        f"{head} tunnel mpls address destination {destination}",
    ]


@pytest.fixture
def graft(tree):
    with api.connect(tree, "g") as router:
        before = [row["line"] for row in router.show("running-config")]
        yield router
        router.configure(before, replace=True)


def ends(router):
    (row,) = router.show("grafts")
    return row["destination"], row["source"]


def test_a_pipe_configures_and_shows(tree, graft):
    lines = ["\ufeff! a comment", *tunnel(77, *ends(graft)), "show run", "no interface tunnel 77"]
    lines += ["SHOW lsps", "show labels", "show grafts", "show filters", "show count"]
    lines += ["show", "show mpls multicast", "show ip filter", "ip ?"]
    done = graftlab("cli", tree, "g", input="\r\n".join(lines))
    assert "interface tunnel 77 enable\n" in done.stdout
    assert "g has no filters." in done.stdout
    assert all(f"{each} of g\n" in done.stdout for each in ("lsps", "labels", "grafts", "counters"))
    assert "filter" in done.stdout.splitlines()[-1].split()
    assert not any("77" in row["line"].split() for row in graft.show("running-config"))


def test_a_faulty_line_keeps_its_whole_batch_out(tree, graft):
    before = graft.show("running-config")
    lines = "ip filter f enable\n\nip fitler f enable\nshow lsp-table\nno ip\n"
    errors = graftlab("cli", tree, "g", input=lines, status=2).stderr
    assert 'stdin:3: "fitler" is unknown after "ip"; did you mean filter?' in errors
    assert "stdin:4: there is no topic" in errors
    assert 'stdin:5: "ip" is incomplete' in errors
    assert graft.show("running-config") == before


def test_a_host_has_no_command_line(tree):
    assert "only routers" in graftlab("cli", tree, "r1", "show", "lsps", status=2).stderr


def test_tab_completes_at_a_terminal(tree):
    ours, theirs = pty.openpty()
    with subprocess.Popen([*GRAFTLAB, "cli", tree, "g"], stdin=theirs, stdout=theirs) as child:
        os.close(theirs)
        seen = b""
        for wanted, typed in ((b"g# ", b"sh\tgra\t\n"), (b"grafts of g", b"exit\n")):
            while wanted not in seen:
                assert select.select([ours], [], [], 60)[0], seen
                seen += os.read(ours, 4096)
            os.write(ours, typed)
        assert child.wait(60) == 0
    os.close(ours)


def test_an_incomplete_tunnel_waits_and_events_tell_its_life(tree, graft):
    graft.subscribe()
    *begun, last = tunnel(78, *ends(graft))
    assert "tunnel 78 has no destination" in graft.configure(begun)[0]
    assert graft.configure([last]) == []
    event = graft.next_event()
    assert (event["event"], event["router"], event["tunnel"]) == ("lsp-up", "g", 78)
    assert "78" in graft.ask("complete", words=["interface", "tunnel"])["choices"]
    with api.connect(tree, "in") as far:
        assert [row["role"] for row in far.show("lsps") if row["tunnel"] == 78] == ["egress"]
        graft.configure("no interface tunnel 78")
        eventually(lambda: all(row["tunnel"] != 78 for row in far.show("lsps")))


def test_a_no_form_prunes_one_branch(graft):
    (before,) = graft.show("grafts")
    pruned = before["outgoing"][0]
    graft.configure(f"no mpls multicast {before['name']} outgoing-lsp interface tunnel {pruned}")
    assert (before["branches"], graft.show("grafts")[0]["branches"]) == (2, 1)


def test_a_configuration_that_does_not_fit_the_router_changes_nothing(graft):
    before = graft.show("lsps")
    with pytest.raises(api.SpecError, match="not an address of this router"):
        graft.configure(tunnel(5, "192.0.2.1", "192.0.2.2"))
    assert graft.show("lsps") == before


def test_json_answers_each_line_however_wrong(tree):
    lines = ['{"id": "a", "request": "show", "topic": "grafts"}', "{", "[" * 100_000, "[]"]
    lines += ['{"id": 2, "request": "configure", "lines": [1]}', '{"request": "show"}']
    done = graftlab("cli", tree, "g", "--json", input="\n".join(lines))
    first, *rest = map(json.loads, done.stdout.splitlines())
    assert (first["id"], first["rows"][0]["branches"]) == ("a", 2)
    assert [each["ok"] for each in rest] == [False] * 5
    assert rest[3]["id"] == 2


def test_another_user_gets_no_answer(tree):
    with find_lab(tree) as lab, lab.network_of("g") as namespace, entered(namespace):
        caller = socket.socket(socket.AF_UNIX)
    with caller:
        os.seteuid(65534)
        try:
            caller.connect(ADDRESS)
        finally:
            os.seteuid(0)
        caller.settimeout(60)
        assert caller.recv(100) == b""


def test_the_manuals_controller_runs(private_host):
    page = (CHECKOUT / "docs" / "reference" / "router-interfaces.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(example, {})
