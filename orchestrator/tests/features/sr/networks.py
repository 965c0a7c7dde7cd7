"""The network that the tests of segment routing share.

s - in - old - mid - east - r1, r2      `old` and `west` cannot replicate
     |          | \\
     |          r3 west - r4, r5
   spare -------------- east            (the long way round)
"""

RECEIVERS = ["r1", "r2", "r3", "r4", "r5"]
TESTBED = {
    "link_defaults": {"delay": "1ms"},
    "nodes": {
        **dict.fromkeys(["in", "mid", "east"], "router"),
        **dict.fromkeys(["old", "spare", "west"], "transit"),
        **dict.fromkeys(["s", *RECEIVERS], "host"),
    },
    "links": [
        *(["s", "in"], ["in", "old"], ["old", "mid"], ["mid", "east"], ["mid", "west"]),
        *(["east", "r1"], ["east", "r2"], ["mid", "r3"], ["west", "r4"], ["west", "r5"]),
        {"ends": ["in", "spare"], "metric": 3},
        {"ends": ["spare", "east"], "metric": 3},
    ],
}
