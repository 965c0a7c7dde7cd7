import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin beside a lab

from graftlab.study.machines.member import main

main()
