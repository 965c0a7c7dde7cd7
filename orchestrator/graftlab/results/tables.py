"""Makes the printed tables: measured, predicted and published figures, and the drops."""

from collections.abc import Iterator, Mapping, Sequence

from graftlab.results.clocks import Clocks, clock_of, time_label
from graftlab.results.csv_files import Value, drop_totals, hook_tables
from graftlab.results.disturbances import disturbance_notes
from graftlab.results.metrics import Pooled, format_metric, metric_names, pooled_metrics
from graftlab.results.model import CaseGroup
from graftlab.results.result import Row, StoredResult
from graftlab.results.search_tables import answer_table, search_notes
from graftlab.results.statistics import combined
from graftlab.results.text_table import Line, TextTable

_COLUMNS = {  # heading and decimals
    "sent": ("sent", 0),
    "received": ("received", 0),
    "loss_pct": ("loss %", 5),
    "delay_mean_ms": ("mean ms", 3),
    "delay_min_ms": ("min ms", 3),
    "delay_max_ms": ("max ms", 3),
}
_IPERF3_COLUMNS = _COLUMNS | {"throughput_mbps": ("Mbit/s", 3)}
_VIDEO_COLUMNS = {
    "frames": ("frames", 0),
    "frames_damaged_pct": ("damaged %", 2),
    "psnr_db": ("PSNR dB", 2),
}
_WITH_INTERVAL = ("loss_pct", "delay_mean_ms", "throughput_mbps")
_METRICS_A_TABLE = 5
# These columns of costs.csv are printed as a table of their own, or a line would be too long.
_CONTROL_TRAFFIC = {
    "setup_messages": ("set-up messages", 0),
    "setup_bytes": ("set-up bytes", 0),
    "steady_messages_per_min": ("steady messages/min", 1),
    "steady_bytes_per_min": ("steady bytes/min", 0),
}

_Columns = Mapping[str, tuple[str, int]]


def _numbers(columns: _Columns, values: Mapping[str, float | None]) -> Iterator[str]:
    for column, (_, decimals) in columns.items():
        yield "" if (value := values.get(column)) is None else f"{value:.{decimals}f}"


def _lines(columns: _Columns, row: Row, published: Mapping[str, float]) -> Iterator[Line]:
    figures = row.figures
    numbers = dict(zip(columns, _numbers(columns, vars(figures)), strict=True))
    for column in _WITH_INTERVAL:
        if column in columns and (interval := row.interval(column)) is not None:
            numbers[column] += f" ±{interval:.3f}"
    cells = (row.case, *row.point.values(), *numbers.values(), row.fidelity)
    yield Line(cells, "plain" if row.fidelity == "ok" else "flagged")

    loss, delay = figures.predicted_loss_pct, figures.predicted_delay_ms
    predicted = {"loss_pct": loss, "delay_mean_ms": delay}
    asides = [("predicted", predicted), ("published", published), *_background(row)]
    for source, values in asides:
        if any(others := list(_numbers(columns, values))):
            yield Line((source, *("" for _ in row.point), *others, ""), "aside")


def _background(row: Row) -> Iterator[tuple[str, Mapping[str, float | None]]]:
    for repeats in zip(*(run.receivers for run in row.runs), strict=True):
        if (first := repeats[0]).background:
            yield f"background to {first.receiver}", vars(combined([r.figures for r in repeats]))


def _case_groups(result: StoredResult, title: str) -> Iterator[CaseGroup]:
    manifest = result.manifest
    yield from manifest.sections
    placed = {case for section in manifest.sections for case in section.cases}
    rest = tuple(case for case in manifest.case_names if case not in placed)
    yield CaseGroup("Other cases" if placed else title, rest)


def tables(result: StoredResult) -> list[TextTable]:
    """A search's answers come first, and its other tables have only the trials beside them."""
    if result.answers:
        beside = result.at_answers(and_above=True)
        return [answer_table(result.answers), *_tables(beside, "The trials at each limit")]
    return _tables(result, result.manifest.name)


def _tables(result: StoredResult, title: str) -> list[TextTable]:
    manifest = result.manifest
    head = ("case", *manifest.swept)
    columns = _IPERF3_COLUMNS if any(run.iperf3 for run in result.runs) else _COLUMNS
    if any(run.figures.duplicates for run in result.runs):
        columns = columns | {"duplicates": ("duplicates", 0)}
    if any(each.figures.frames is not None for run in result.runs for each in run.receivers):
        columns = columns | _VIDEO_COLUMNS
    if any(run.figures.delay_error_ms is not None for run in result.runs):
        columns = columns | {"delay_error_ms": ("± ms", 3)}
    header = (*head, *(heading for heading, _ in columns.values()), "fidelity")
    numeric = (*(False for _ in head), *(True for _ in columns), False)
    made = []
    for group in _case_groups(result, title):
        rows = (row for case in group.cases for row in result.rows if row.case == case)
        lines = [
            (row, line)
            for row in rows
            for line in _lines(columns, row, manifest.published.get(row.case, {}))
        ]
        made.append(_table(group.title, header, numeric, lines))
    made += _metric_tables(result)
    return [table for table in (*made, drop_table(result), *_hook_tables(result)) if table.lines]


def _table(
    title: str, header: Sequence[str], numeric: Sequence[bool], lines: Sequence[tuple[Row, Line]]
) -> TextTable:
    """Names the clock in the title. If the rows' clocks differ, a last column has each one's."""
    clocks = Clocks(row for row, _ in lines)
    title = f"{title} ({clocks.label})"
    if not clocks.mixed:
        return TextTable(title, tuple(header), tuple(numeric), tuple(line for _, line in lines))
    marked = tuple(
        Line((*line.cells, "" if line.kind == "aside" else clock_of(row)), line.kind)
        for row, line in lines
    )
    return TextTable(title, (*header, "clock"), (*numeric, False), marked)


def _metric_tables(result: StoredResult) -> Iterator[TextTable]:
    """Gives a line to each `send` and `receive` of each row, and a column to each metric."""
    names = metric_names(run for row in result.rows for run in row.runs)
    sources = [(row, *each) for row in result.rows for each in pooled_metrics(row.runs).items()]
    head = ("case", *result.manifest.swept, "flow", "node")
    for first in range(0, len(names), _METRICS_A_TABLE):
        shown, lines = names[first : first + _METRICS_A_TABLE], []
        for row, source, metrics in sources:
            if nodes := {node for name in shown if name in metrics for node in metrics[name].nodes}:
                ends = "senders" if source.program == "send" else "receivers"
                who = f"{len(nodes)} {ends}" if len(nodes) > 1 else min(nodes)
                numbers = (_metric_cell(metrics.get(name)) for name in shown)
                cells = (row.case, *row.point.values(), source.flow, who, *numbers)
                lines.append((row, Line(cells, "plain" if row.fidelity == "ok" else "flagged")))
        numeric = (*(False for _ in head), *(True for _ in shown))
        yield _table("More metrics" if first else "Metrics", (*head, *shown), numeric, lines)


def _metric_cell(metric: Pooled | None) -> str:
    if metric is None:
        return ""
    interval = (
        "" if metric.interval is None else f" ±{format_metric(float(f'{metric.interval:.3g}'))}"
    )
    return format_metric(metric.mean) + interval


def drop_table(result: StoredResult) -> TextTable:
    header = ("case", *result.manifest.swept, "node", "reason", "packets", "deliveries")
    lines = [
        (row, Line((row.case, *row.point.values(), *map(str, drop))))
        for row in result.at_answers(and_above=True).rows
        for drop in drop_totals(row)
    ]
    return _table("Where packets died", header, (*[False] * len(header[2:]), True, True), lines)


def _hook_tables(result: StoredResult) -> Iterator[TextTable]:
    titles = {each.sheet: each.title for run in result.runs for each in run.findings if each.title}
    owners: dict[Value, Row] = {run.number: row for row in result.rows for run in row.runs}
    for name, file in hook_tables(result, titled=True).items():
        own = {column: (column.replace("_", " "), 3) for column in file.columns}
        parts = {titles[name]: own}
        if name == "costs" and _CONTROL_TRAFFIC.keys() <= own.keys():
            ends = {column: own[column] for column in ("case", *result.manifest.swept, "run")}
            parts[titles[name]] = {c: each for c, each in own.items() if c not in _CONTROL_TRAFFIC}
            parts["Control traffic"] = ends | _CONTROL_TRAFFIC
        for title, columns in parts.items():
            shown = len(file.columns) - (result.manifest.repeat == 1)  # the last is the run
            places = {at: columns[c] for at, c in enumerate(file.columns[:shown]) if c in columns}
            yield _table(
                title,
                tuple(heading for heading, _ in places.values()),
                tuple(not any(isinstance(row[at], str) for row in file.rows) for at in places),
                [(owners[row[-1]], _line(row, places)) for row in file.rows],
            )


def _line(row: Sequence[Value], places: Mapping[int, tuple[str, int]]) -> Line:
    return Line(tuple(_text(row[at], decimals) for at, (_, decimals) in places.items()))


def set_aside(result: StoredResult) -> TextTable:
    """Lists the runs that no row counts."""
    runs = [run for run in result.runs if not run.counted]
    head = ("run", "case", *result.manifest.swept)
    lines = []
    for run in runs:
        cells = (str(run.number), run.case, *run.point.values())
        numbers = _numbers(_COLUMNS, vars(run.figures))
        last = run.fidelity, run.clock
        lines.append(Line((*cells, *numbers, *last), "flagged" if run.disturbances else "plain"))
    return TextTable(
        f"Runs that were set aside ({time_label(run.clock for run in runs)})",
        (*head, *(heading for heading, _ in _COLUMNS.values()), "fidelity", "clock"),
        (*(False for _ in head), *(True for _ in _COLUMNS), False, False),
        tuple(lines),
    )


def _text(value: Value, decimals: int) -> str:
    if isinstance(value, float):
        return f"{value:.{decimals}f}"
    return "" if value is None else str(value)


def notes(result: StoredResult) -> Sequence[str]:
    """Returns the notes under the tables, which a reader needs to interpret them."""
    manifest = result.manifest
    durations = ", ".join(f"{each:g}" for each in sorted({run.duration_s for run in result.runs}))
    lines = [f"Measured in runs of {durations} s; delay is one-way. Predicted from the plan alone."]
    if any(clock_of(row) == "virtual" for row in result.rows):
        lines.append(
            "In virtual time, real packets cross every node, but the link emulator keeps the "
            "clock, so the host's speed and load cannot change a figure."
        )
    if manifest.went_over:
        lines.append(manifest.went_over)
    if any(run.iperf3 for run in result.runs):
        lines.append("Mbit/s counts IP bytes. iperf3 measures no delay, and for TCP no packets.")
    if any(each.figures.throughput_mbps is None for run in result.runs for each in run.receivers):
        lines.append(
            "A command flow has no figures but the metrics that its programs print. Those of "
            "several nodes are means; metrics.csv has each node's."
        )
    if manifest.repeat > 1:
        lines.append(
            f"Each row pools up to {manifest.repeat} runs: counts are sums, and ± is the 95 % "
            "confidence interval across runs."
        )
    if any(row.case in manifest.published for row in result.rows):
        lines.append(f"Published: {manifest.reference or 'as given in the experiment'}.")
    lines += dict.fromkeys(each.note for run in result.runs for each in run.findings if each.note)
    lines += disturbance_notes(result.runs)
    if calm := [str(run.number) for run in result.runs if not (run.counted or run.disturbances)]:
        lines.append(
            f"Undisturbed real runs that were set aside, so that rows share the virtual clock: "
            f"{', '.join(calm)}. They are in runs.csv."
        )
    if result.answers:
        lines += search_notes(result.answers)
        if waiting := sum(not each.finished for each in result.answers):
            lines.append(f"Unfinished ({manifest.status}): {waiting} of the answers are missing.")
    elif manifest.status != "complete":
        due = len(manifest.case_names) * len(manifest.points) * manifest.repeat
        done = sum(run.counted for run in result.runs)
        lines.append(f"Unfinished ({manifest.status}): {done} of {due} runs are done.")
    return lines
