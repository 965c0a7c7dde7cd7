"""Counts the messages of which at least one copy arrives, until graftlab interrupts it."""

import json
import os
import socket

address, port = os.environ["GRAFTLAB_ADDRESS"], int(os.environ["GRAFTLAB_PORT"])
messages = round(int(os.environ["MESSAGES_A_SECOND"]) * float(os.environ["GRAFTLAB_DURATION"]))

sock = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
heard = set()
try:
    sock.bind(("", port))  # graftlab has joined the host to the group
    while True:
        heard.add(int(sock.recv(100)))
except KeyboardInterrupt:
    print(json.dumps({"delivered_pct": 100 * len(heard) / messages}))
