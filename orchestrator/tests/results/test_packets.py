import subprocess
import sys

import pyarrow.parquet as pq

WRITE = """
import sys
from types import SimpleNamespace as Has
import numpy as np
from graftlab.results.deliveries import ReceiverLog
from graftlab.results.packets import write_run

sent, due = np.arange(4) * 10 + 100, np.array([False, True, True, True])
part = ReceiverLog.of(0, 100, 10, sent, np.array([0, 1, 3, 1]), np.array([105, 115, 135, 136]), due)
stream = Has(sender="送", flow=Has(name="f", background=False))
write_run(sys.argv[1], 7, Has(spec=Has(name="c"), streams=[stream]), {(0, "r"): part})
assert "pandas" not in sys.modules
"""


def test_due_packets_and_duplicates_are_written_without_pandas(tmp_path):
    subprocess.run([sys.executable, "-c", WRITE, tmp_path / "p.parquet"], check=True)
    rows = [tuple(row.values()) for row in pq.read_table(tmp_path / "p.parquet").to_pylist()]
    assert {row[:5] for row in rows} == {(7, "c", "f", "送", "r")}
    assert [row[5:] for row in rows] == [
        *((1, 10, 15, False), (2, 20, None, False), (3, 30, 35, False), (1, 10, 36, True))
    ]
