"""The words that users of Mininet, netem, containerlab and iperf3 type, and ours for them."""

import re
from collections.abc import Collection

# Each of our keys and values, with the words that others have for it. The order breaks ties.
_SYNONYMS = {
    "rate": "bw bandwidth speed capacity bitrate datarate throughput",
    "delay": "latency lat propagation propagationdelay",
    "delay_mean": "delay latency",
    "forwarding_delay": "delay latency",
    "jitter": "delayvariation",
    "loss": "packetloss lossrate drop droprate plr",
    "queue": "maxqueuesize limit buffer queuesize queuelength qlen txqueuelen",
    "aqm": "qdisc enablered",
    "ecn": "enableecn",
    "trace": "mmlink",
    "duplicate": "dup duplication",
    "metric": "cost weight",
    "reverse": "back uplink upstream asymmetric",
    "ends": "endpoints nodes node1 node2 from to source target src dst between",
    "addresses": "ip ips address ipv4 ipv6 ip1 ip2 params1 params2",
    "subnet": "prefix network cidr ipbase",
    "role": "kind type cls device",
    "run": "exec cmd command commands entrypoint startup",
    "config": "startupconfig",
    "image": "dimage",
    "private": "privatedirs",
    "position": "pos coordinates location",
    "nodes": "hosts routers switches devices machines",
    "links": "edges connections",
    "link_defaults": "defaults linkopts",
    "testbed": "topology topo network net",
    "duration": "time length runtime",
    "repeat": "runs trials iterations repetitions",
    "flows": "traffic streams",
    "cases": "scenarios tests",
    "from": "src source sender client",
    "to": "dst dest destination receiver receivers target server",
    "size": "length len packetsize pktsize",
    "protocol": "proto transport",
    "dscp": "tos",
    "port": "dport dstport",
    "source_port": "sport srcport cport",
    "address": "group",
    "at": "time when after",
    "link_down": "down fail cut disconnect configlinkstatus",
    "link_up": "up restore repair connect",
    "set_link": "netem tc change",
    "host": "linux server client pc docker container",
    "switch": "bridge ovs ovsbridge ovsswitch ovsk ovskernelswitch linuxbridge lxbr hub lan",
    "router": "frr frrouting linuxrouter lsr pe",
    "p2mp": "multicast mcast tree graft",
    "ip": "udp tcp plain routed",
    "unicast": "mpls lsp rsvp rsvpte p2p",
    "iperf3": "iperf",
    "constant": "cbr",
    "poisson": "exponential random",
    "onoff": "burst bursty",
    "none": "pfifo droptail fifo",
    "fifo": "pfifo droptail",
    "priority": "prio",
    "weighted": "htb hfsc drr wfq",
}
# What to do instead of a key that we lack. Each holds in the sections that have the first key.
_ADVICE = (
    ("role", "ip ips address addresses ipv4 ipv6", 'set "addresses" on its link, or "loopback"'),
    ("role", "defaultroute gateway routes", 'routes are automatic; add others under "run"'),
    ("role", "mac", 'MAC addresses are automatic; change one under "run"'),
    ("role", "sysctl sysctls env", 'set these in a command under "run"'),
    ("role", "binds volumes", "on namespaces a node sees the host's files already"),
    ("role", "cpu memory memlimit cpuquota", "nodes share the host's processors and memory"),
    ("role", "ports mgmtipv4 mgmtipv6", "a lab has no route out; reach it with `graftlab exec`"),
    ("jitter", "rtt", 'give "delay", which is one-way: half of the round trip'),
    ("jitter", "usehtb usetbf usehfsc cls", '"rate" shapes a link, with no queueing discipline'),
    ("jitter", "corrupt corruption", 'a damaged frame would be discarded, so give "loss"'),
    ("jitter", "distribution", '"jitter" is always uniform'),
    ("jitter", "intfname1 intfname2", "interfaces are eth0, eth1, ... in the order of the links"),
    ("metric", "mtu", "both directions share one mtu; give it to the link"),
    ("nodes", "controller controllers", "switches need no controller; remove it"),
    ("nodes", "topology kinds mgmt", "convert a containerlab file with `graftlab import FILE`"),
)

# The commands of containerlab, Kathará and Mininet's prompt, and what to type here.
COMMANDS = {
    **dict.fromkeys(("deploy", "lstart", "start"), "graftlab up SPEC"),
    **dict.fromkeys(("destroy", "lclean", "stop"), "graftlab down LAB"),
    **dict.fromkeys(("inspect", "linfo", "nodes", "net", "dump", "status"), "graftlab ls"),
    **dict.fromkeys(("xterm", "connect", "shell", "ssh"), "graftlab exec LAB NODE bash"),
    **dict.fromkeys(("ping", "pingall"), "graftlab exec LAB NODE ping OTHER"),
    **dict.fromkeys(("wipe", "cleanup"), "graftlab clean"),
    **dict.fromkeys(("validate", "graph"), "graftlab check SPEC"),
    **dict.fromkeys(("netem", "tc", "tools"), "graftlab link LAB A B delay=5ms"),
    "tcpdump": "graftlab capture",
}


def _letters(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.casefold())


def our_word(word: str, choices: Collection[str]) -> str | None:
    """Returns the choice that means what another tool means by `word`."""
    typed = _letters(word)
    meant = (ours for ours, theirs in _SYNONYMS.items() if typed in theirs.split())
    return next((ours for ours in meant if ours in choices), None)


def advice(word: str, keys: Collection[str]) -> str | None:
    """Says what to do instead of another tool's key, in a section that has these `keys`."""
    typed = _letters(word)
    return next(
        (fix for key, words, fix in _ADVICE if key in keys and typed in words.split()), None
    )
