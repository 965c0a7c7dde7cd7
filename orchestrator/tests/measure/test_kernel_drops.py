"""A namespace's own counters are turned into drop reasons."""

import pytest

from graftlab.lab.nodes import kernel_drops


@pytest.mark.parametrize(("dropped", "backlog"), [(2, {}), (5, {"backlog": 3})])
def test_a_nodes_own_ipv6_reports_are_no_backlog(tmp_path, monkeypatch, dropped, backlog):
    device = f"eth0: 854 5 0 0 0 0 0 0 760 4 0 {dropped} 0 0 0 0"
    files = {"snmp": "", "netstat": "", "snmp6": "Ip6OutDiscards 2", "dev": f"\n\n{device}"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(kernel_drops, "_NET", tmp_path)
    assert kernel_drops.kernel_drops() == backlog
