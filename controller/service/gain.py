"""What a plan would gain over the present channels, and how sure that is."""

import math
from dataclasses import dataclass
from statistics import fmean, stdev

from algorithms import Plan, Problem
from algorithms.plans import OBJECTIVES
from algorithms.scoring import metrics_of, with_network_loads
from inventory import Network

# The objectives that measured load, and so its noise, enters.
BY_LOAD = ("airtime", "interfered-load", "delay")
_STANDARD_ERRORS = 2.0


@dataclass(frozen=True)
class Question:
    """What a search is asked. `frames` is the network in each frame of the estimate."""

    network: Network
    present: Plan
    airtime: float
    frames: tuple[Network, ...]
    stale: tuple[str, ...]


def gain(network: Network, present: Plan, plan: Plan, objective: str) -> float:
    """The improvement in the objective's metric, as a share of the larger value."""
    goal = OBJECTIVES[objective]
    problem = Problem(network)
    before, after = (
        metrics_of(problem, with_network_loads(problem, each), objective)[goal.metric]
        for each in (present, plan)
    )
    better = after - before if goal.maximise else before - after
    return better / max(abs(before), abs(after), 1e-12)


def sure_gain(question: Question, plan: Plan, objective: str) -> float:
    """The mean gain over single frames, less two standard errors.

    A search fits the noise in its input too, so it always finds some gain on the mean.
    """
    gains = [
        gain(frame, question.present, plan, objective) if frame.loaded else 0.0
        for frame in question.frames
    ]
    if len(gains) < 2:
        return math.inf
    return fmean(gains) - _STANDARD_ERRORS * stdev(gains) / math.sqrt(len(gains))
