"""The testbeds that PIM's plans and runs are tested on."""


def network_of(routers, hosts, links, switches=()):
    nodes = dict.fromkeys(routers, "router") | dict.fromkeys(hosts, "host")
    nodes |= dict.fromkeys(switches, "switch")
    return {"nodes": nodes, "links": links, "link_defaults": {"delay": "1ms"}}


def square():
    """The way to d is through b, or at a higher cost and 10 ms more through c."""
    slow = {"ends": ["a", "c"], "metric": 2, "delay": "11ms"}
    links = [["s", "a"], ["a", "b"], slow, ["b", "d"], ["c", "d"], ["d", "r"], ["b", "q"]]
    return network_of("abcd", "sqr", links)


def lan():
    """The LAN's DR is c, by its priority. But b is nearer to s, so d joins b for r."""
    links = [["s", "a"], ["a", "b"], {"ends": ["a", "c"], "metric": 2}, ["d", "r"]]
    testbed = network_of("abcd", "shr", links + [[each, "lan"] for each in "bcdh"], ["lan"])
    config = {"text": "ip pim interface eth1 dr-priority 9"}
    testbed["nodes"]["c"] = {"role": "router", "config": config}
    return testbed
