"""Sends numbered messages at a steady rate, each of them COPIES times."""

import json
import os
import socket
import time

address, port = os.environ["GRAFTLAB_ADDRESS"], int(os.environ["GRAFTLAB_PORT"])
rate, copies = int(os.environ["MESSAGES_A_SECOND"]), int(os.environ["COPIES"])
messages = round(rate * float(os.environ["GRAFTLAB_DURATION"]))

sock = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
start = time.monotonic()
for number in range(messages):
    time.sleep(max(0, start + number / rate - time.monotonic()))
    for _ in range(copies):
        sock.sendto(b"%d" % number, (address, port))

print(json.dumps({"datagrams_sent": messages * copies}))
