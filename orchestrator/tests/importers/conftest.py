from dataclasses import dataclass

import pytest

from graftlab.errors import SpecError
from graftlab.plan import plan_network
from graftlab.spec import load
from graftlab.spec.authoring import testbed_file
from graftlab.spec.importers import import_topology


@dataclass
class Loaded:
    """A topology that has been written out and read back, as `check` would read it."""

    text: str
    notes: str
    roles: dict
    links: tuple
    description: str
    nodes: dict


def addresses(link):
    return [str(each) for each in (*link.addresses, *link.addresses6)]


def ways(link):
    """Returns the rate, delay, loss and metric of each direction."""
    return [(way.rate_bps, way.delay_ns, way.loss, way.metric) for way in link.ways]


@pytest.fixture
def reload(tmp_path):
    def reload(topology, **defaults):
        text = testbed_file.testbed_text(topology, defaults)
        (path := tmp_path / "testbed.yaml").write_text(text, encoding="utf-8")
        testbed = plan_network(load(path)).spec
        roles = {node.name: node.role.value for node in testbed.nodes}
        notes = "\n".join(note.message for note in topology.notes)
        nodes = {node.name: node for node in testbed.nodes}
        assert not [each for each in testbed.warnings if "parallel" in each.message]
        return Loaded(text, notes, roles, testbed.links, testbed.description, nodes)

    return reload


@pytest.fixture
def imported(tmp_path, reload):
    def imported(content, name="topology", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reload(import_topology(path, **options))

    return imported


@pytest.fixture
def refusal(imported):
    def refusal(content, **options):
        with pytest.raises(SpecError) as caught:
            imported(content, **options)
        (problem,) = caught.value.problems
        return problem.where.line, problem.message

    return refusal
