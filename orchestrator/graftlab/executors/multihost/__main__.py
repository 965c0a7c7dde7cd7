import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin beside a lab

from graftlab.executors.multihost.worker import main

main()
