"""The NIMS's process. Its arguments are the descriptors of its pickled config and its journal."""

import os
import pickle
import sys
from collections.abc import Mapping
from functools import partial

from graftlab.frozen import compile_all
from graftlab.linux.netns import entered
from graftlab.nims.driver import Driver
from graftlab.router.agent.client import RouterClient
from graftlab.runtime.garbage import collect_regularly
from graftlab.runtime.stepped import open_loop


def _connect(namespaces: Mapping[str, int], router: str) -> RouterClient:
    with entered(namespaces[router]):
        return RouterClient.connect(router)


def main() -> None:
    pickled, journal = map(int, sys.argv[1:])
    config, namespaces = pickle.loads(os.pread(pickled, os.fstat(pickled).st_size, 0))
    compile_all()
    collect_regularly()
    with os.fdopen(journal, "a") as file:
        Driver(config, partial(_connect, namespaces), file, open_loop()).run()


if __name__ == "__main__":
    main()
