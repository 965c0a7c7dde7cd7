"""The collector that keeps the memory of an agent, or of the NIMS, level."""

import subprocess
import sys

CHURN = """
import sys, time
from graftlab.runtime import garbage

garbage._COLLECT_S = 0.01
before = sys.getallocatedblocks()
for _ in range(2000):
    for length in range(1, 6):
        tuple(each for each in range(length))
assert sys.getallocatedblocks() > before + 5000, "this Python keeps no free tuples"
garbage._MOST_COLLECTED = sys.maxsize
garbage.collect_regularly()
while sys.getallocatedblocks() > before + 1000:
    time.sleep(0.01)
"""


def test_the_free_tuples_that_churn_piles_up_are_given_back():
    done = subprocess.run([sys.executable, "-c", CHURN], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
