"""One throwaway run of an experiment on namespaces, for the benchmarks."""

import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graftlab.cli.terminal import say
from graftlab.results.folder import NO_REPORT
from graftlab.results.result import Result
from graftlab.study.runner import Observer, open_result, run_study
from graftlab.study.schedule import load_experiment, prepare
from graftlab.study.venue import open_venue


def run_once(spec: dict[str, Any], cases: Sequence[str] = ()) -> Result:
    """The result's figures are in memory; its folder is gone."""
    os.environ[NO_REPORT] = "1"
    with tempfile.TemporaryDirectory() as folder, open_venue("netns", say) as venue:
        path = Path(folder, "trial.json")
        path.write_text(json.dumps(spec))
        study = prepare(load_experiment(path), cases)
        recorder = open_result(study, venue, Path(folder, "result"))
        return run_study(study, venue, recorder, Observer(), capture=False)
