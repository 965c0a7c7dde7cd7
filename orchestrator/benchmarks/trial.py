"""One throwaway run of an experiment on namespaces and in real time, for the benchmarks."""

import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graftlab.cli.terminal import say
from graftlab.executors.choice import open_executor
from graftlab.results.folder import NO_REPORT
from graftlab.results.result import StoredResult
from graftlab.study.runner import Observer, open_result, run_study
from graftlab.study.schedule import load_experiment, prepare


def run_once(spec: dict[str, Any], cases: Sequence[str] = ()) -> StoredResult:
    """The result's figures are in memory; its folder is gone."""
    os.environ[NO_REPORT] = "1"
    with tempfile.TemporaryDirectory() as folder, open_executor("netns", say) as executor:
        path = Path(folder, "trial.json")
        path.write_text(json.dumps(spec | {"clock": "real"}))
        study = prepare(load_experiment(path), cases)
        recorder = open_result(study, executor, Path(folder, "result"))
        return run_study(study, executor, recorder, Observer(), capture=False)
