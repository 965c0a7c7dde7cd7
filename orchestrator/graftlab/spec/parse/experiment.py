"""Builds an Experiment from a file's sections, checking them against its testbed."""

from collections.abc import Collection

from graftlab.spec import limits
from graftlab.spec.model import Case, CaseTable, Experiment, Flow, Pattern, Testbed, Tool
from graftlab.spec.model.deliveries import DeliveryKeys
from graftlab.spec.model.sending import packet_count
from graftlab.spec.parse.bounds import build_bounds
from graftlab.spec.parse.counted import counted
from graftlab.spec.parse.events import build_events, late_events, redundant_events
from graftlab.spec.parse.figure import build_figure
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.lookup import default_name
from graftlab.spec.parse.flows import build_flow, first_repeat, refuse_burst_times
from graftlab.spec.parse.keys.groups import Level, Scope
from graftlab.spec.parse.keys.levels import read_groups
from graftlab.spec.parse.labels import build_labels
from graftlab.spec.parse.names import DeclaredNodes
from graftlab.spec.parse.replays import replay_warnings
from graftlab.spec.parse.shapes import CaseShape, ExperimentShape, FlowDefaultsShape, TableShape
from graftlab.spec.parse.testbed import build_testbed
from graftlab.spec.parse.tools import check_bounds
from graftlab.spec.problems import ProblemLog, hint, quote, refer

_DEFAULT_DURATION_NS = 10 * 10**9
_DEFAULT_SEED = 1


def build_experiment(
    shape: ExperimentShape, problems: ProblemLog, deliveries: DeliveryKeys
) -> Experiment:
    if shape.testbed:
        testbed, declared = build_testbed(shape.testbed, problems)
    else:
        testbed = Testbed("", shape.where, (), ())
        declared = DeclaredNodes({}, problems, complete=False)
    if shape.cases == {}:
        problems.error(shape.lines["cases"], "cases is empty; add one, with its flows")
    problems.spend(limits.CASES, len(shape.cases or ()), shape.lines.get("cases", shape.where))
    problems.spend(limits.SIZE, len(testbed.nodes) + len(testbed.links), shape.where)
    problems.spend(limits.CASE_NODES, len(testbed.nodes) * len(shape.cases or ()), shape.where)
    defaults = shape.flow_defaults
    duration_ns = shape.duration or _DEFAULT_DURATION_NS
    scope = Scope(problems, declared, testbed.links, duration_ns, deliveries)
    cases = [
        _case(name, case.with_defaults(shape, only=case.grouped_keys), defaults, scope)
        for name, case in (shape.cases or {}).items()
    ]
    patterns = {flow.pattern for case in cases for flow in case.flows}
    if defaults and not defaults.has("pattern") and Pattern.ONOFF not in patterns:
        refuse_burst_times(defaults, problems)
    warnings = list(testbed.warnings)
    for case in cases:
        _check_packets(case, duration_ns, problems)
        warnings += (*late_events(case, duration_ns), *redundant_events(case))
        warnings += replay_warnings(case, duration_ns)
    return Experiment(
        name=shape.name or default_name(shape.where),
        where=shape.where,
        testbed=testbed,
        cases=tuple(cases),
        duration_ns=duration_ns,
        seed=_DEFAULT_SEED if shape.seed is None else shape.seed,
        clock=shape.clock or "auto",
        repeat=shape.repeat or 1,
        description=shape.description or "",
        reference=shape.reference or "",
        tables=tuple(_table(table, shape.cases or (), problems) for table in shape.tables or ()),
        warnings=tuple(warnings),
        labels=build_labels(shape, cases, problems),
        figure=build_figure(shape.figure, shape.sweep, cases, problems),
    )


def _case(name: Text, shape: CaseShape, defaults: FlowDefaultsShape | None, scope: Scope) -> Case:
    problems = scope.problems
    if shape.flows == []:
        problems.error(shape.lines["flows"], "flows is empty; add one, with from, to and delivery")
    problems.spend(limits.FLOWS, len(shape.flows or ()), name.where)
    flows: dict[str, Flow] = {}
    for flow in (
        flow
        for number, written in enumerate(shape.flows or (), start=1)
        for flow in counted(
            build_flow(written, number, defaults, scope), written, defaults, problems
        )
    ):
        problems.spend(limits.SIZE, 1, flow.where)
        problems.spend(limits.PAIRS, _pairs(flow), flow.where)
        if (other := flows.setdefault(flow.name, flow)) is not flow:
            problems.error(
                flow.where,
                f"the flow on {refer(other.where, flow.where)} is already named "
                f"{quote(flow.name)}; rename one of the two",
            )
    measured = [flow for flow in flows.values() if not flow.background]
    if flows and not measured:
        problems.error(
            name.where,
            f"every flow of case {quote(name)} is background, so its row would be empty; "
            "take background off one, or add a flow to measure",
        )
    expect = build_bounds(shape.expect, problems)
    check_bounds(expect, measured, problems)
    figures = shape.published
    return Case(
        name=str(name),
        where=name.where,
        flows=tuple(flows.values()),
        description=shape.description or "",
        expect=expect,
        published=tuple(
            (column, figure)
            for column in (figures.spec_keys() if figures else ())
            if (figure := getattr(figures, column)) is not None
        ),
        events=build_events(shape.events or (), list(flows.values()), scope),
        **read_groups(Level.CASE, shape, scope),
    )


def _pairs(flow: Flow) -> int:
    others = len(flow.receivers) - flow.many_to_many
    return min(others, flow.peers or others) * (len(flow.senders) if flow.many_to_many else 1)


def _check_packets(case: Case, duration_ns: int, problems: ProblemLog) -> None:
    due = 0
    for flow in case.flows:
        if flow.tool is not Tool.PROBE:  # only the probe keeps a record of each packet
            continue
        packets = packet_count(flow, duration_ns)
        if packets > limits.STREAM_PACKETS.most:
            problems.error(flow.where, f"{packets:,} is {limits.STREAM_PACKETS.refusal}")
        else:
            senders = len(flow.senders) - 1 if flow.many_to_many else 1
            due += packets * len(flow.receivers) * senders
    if due > limits.CASE_PACKETS.most:
        problems.error(case.where, f"{due:,} is {limits.CASE_PACKETS.refusal}")


def _table(shape: TableShape, cases: Collection[str], problems: ProblemLog) -> CaseTable:
    if shape.cases == []:
        problems.error(shape.lines["cases"], "this table has no cases; list some, or remove it")
    names = shape.cases or []
    for name in names:
        if cases and name not in cases:
            message = f"there is no case {quote(name)}; {hint(name, cases, 'cases')}"
            problems.error(name.where, message)
    if twice := first_repeat(names):
        problems.error(twice.where, f"this table has {quote(twice)} twice; name it once")
    return CaseTable(shape.title or "", tuple(map(str, names)))
