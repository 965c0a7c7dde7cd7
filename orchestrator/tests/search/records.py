"""Makes the result of a search from chosen verdicts, for tests that need no lab."""

from dataclasses import replace

from graftlab.results.model import title_of
from graftlab.spec.model.search import Search
from graftlab.spec.search_range import SearchRange
from tests.report import records

KEY = "flow_defaults.size"
SIZES = Search(KEY, "100", "200")


def searched(passes, search=SIZES, repeat=1, **changes):
    """`passes(position, repeat)` gives each verdict, and `changes` go to each run."""
    values, runs = SearchRange(search), []
    wanted = [search.low]
    while wanted:
        for point in ({search.key: value} for value in wanted):
            for number in range(1, repeat + 1):
                passed = passes(values.position(point[search.key]), number)
                miss = f"/home/me/x.yaml:3: case {title_of('only', point)}: loss is 1 %"
                own = {"repeat": number, "seed": number, "misses": () if passed else (miss,)}
                runs.append(records.run(point=point, **{"clock": "virtual"} | own | changes))
        runs.sort(key=lambda run: values.position(run.point[search.key]))
        result = records.result(*runs, search=search, repeat=repeat)
        (answer,) = result.answers
        wanted = set(answer.rounds[-1]) - {each.value for each in answer.verdicts}
    return result


def up_to(limit, **options):
    return searched(lambda position, _: position <= limit, **options)


def unfinished(result):
    manifest = replace(result.manifest, status="interrupted")
    return replace(result, manifest=manifest, runs=result.runs[:-1])
