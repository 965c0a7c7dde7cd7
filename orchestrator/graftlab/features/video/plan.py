"""Chooses, before anything has been measured, the frame that the report will show."""

from graftlab.features.video.spec.model import VIDEO
from graftlab.frozen import frozen
from graftlab.spec.model import Experiment

_FRAMES_A_SECOND = 30


@frozen
class VideoPlan:
    still: int  # the frame's place among those sent, from 0


def plan_video(experiment: Experiment) -> VideoPlan:
    """Takes the middle of the experiment's shortest video flow, so that every case has it."""
    flows = (flow for case in experiment.cases for flow in case.flows if VIDEO.of(flow))
    shortest_ns = min(flow.span_ns(experiment.duration_ns) for flow in flows)
    return VideoPlan(shortest_ns * _FRAMES_A_SECOND // (2 * 10**9))
