"""What the tests of kernel MPLS's stacks and prefixes do inside the VM."""

import subprocess
from contextlib import closing, contextmanager

from graftlab.lab.lab import running
from graftlab.linux.netns import entered
from graftlab.measure.case import measure
from graftlab.router.forwarding.kernel import KernelForwarder
from graftlab.router.forwarding.table import LabelTable, Port

SHOW = "ip -M route; ip -4 route show table all; ip -6 route show table all"


def _routes(lab, node):
    with entered(lab.namespaces[node]):
        text = subprocess.run(SHOW, shell=True, capture_output=True, text=True).stdout
    return [line for line in text.splitlines() if "proto static" in line]


def measure_and_take_over(plan):
    """Measures, and reads a's and d's routes before and after a new forwarder takes over."""
    seen = {}

    @contextmanager
    def taken_over():
        with running(plan.network, plan.cases[0]) as lab:
            yield lab
            for name in "ad":
                links = lab.network.nodes[name].interfaces
                with entered(lab.namespaces[name]):
                    new = KernelForwarder([Port(e.name, e.index, e.mac, e.mtu) for e in links])
                with closing(new):
                    before = _routes(lab, name)
                    new.install(LabelTable())
                seen[name] = before, _routes(lab, name)

    with taken_over() as lab:
        return measure(lab, plan.spec.duration_ns, lambda _: None), seen
