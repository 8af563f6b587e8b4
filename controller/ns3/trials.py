"""Delivery and delay at a load, and the highest load that a plan carries."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.ns3 import program
from controller.ns3.scenario import PACKET_BYTES, Scenario
from inventory import InputError

ENOUGH_DELIVERY = 0.95
# The search ends when a load that passes and one that fails are within this ratio.
PRECISION = 1.06
# Roughly what headers and backoff leave of the airtime. It only sets where the search starts.
_EFFICIENCY = 0.7
_MOST_TRIALS = 16
_MOST_PACKETS = 1e8
_MOST_SECONDS = 3600


@dataclass(frozen=True)
class FlowResult:
    """Counts of the packets sent in the measured time. `delay_ms` is their mean, if any came."""

    source: str
    target: str | None
    sent: int
    delivered: int
    delay_ms: float | None


@dataclass(frozen=True)
class Trial:
    """One simulation, with every load multiplied by `scale`."""

    scale: float
    goodput_mbps: float
    flows: tuple[FlowResult, ...]

    @property
    def worst_delivery(self) -> float:
        return min(flow.delivered / flow.sent for flow in self.flows if flow.sent)

    @property
    def passed(self) -> bool:
        return self.worst_delivery >= ENOUGH_DELIVERY

    def summary(self) -> dict[str, Any]:
        delivered = sum(flow.delivered for flow in self.flows)
        delay_ms = sum((flow.delay_ms or 0) * flow.delivered for flow in self.flows)
        return {
            "scale": self.scale,
            "delivery": delivered / sum(flow.sent for flow in self.flows),
            "worst_delivery": self.worst_delivery,
            "delay_ms": delay_ms / delivered if delivered else None,
            "goodput_mbps": self.goodput_mbps,
        }


def check_load(scenario: Scenario, scale: float, seconds: float) -> None:
    if not (scale > 0 and 0 < seconds <= _MOST_SECONDS):
        raise InputError(f"scale must be above zero, and seconds from 0 to {_MOST_SECONDS}")
    offered_mbps = scale * sum(flow.load_mbps for flow in scenario.flows)
    if offered_mbps * 1e6 * (seconds + 2) / (8 * PACKET_BYTES) > _MOST_PACKETS:
        raise InputError(f"that is over {_MOST_PACKETS:,.0f} packets; lower the scale or seconds")


def play(built: Path, scenario: Scenario, scale: float, seconds: float, seed: int = 0) -> Trial:
    check_load(scenario, scale, seconds)
    lines = program.run(built, scenario.text(scale, seconds, seed % 2**64)).splitlines()
    flows, megabits = [], 0.0
    for flow, line in zip(scenario.flows, lines, strict=True):
        sent, delivered, delay_s, arrived = map(float, line.split())
        megabits += arrived * PACKET_BYTES * 8e-6
        delay_ms = 1000 * delay_s / delivered if delivered else None
        flows.append(FlowResult(flow.source, flow.target, int(sent), int(delivered), delay_ms))
    if not any(flow.sent for flow in flows):
        raise InputError(f"no packet was sent at scale {scale:.3g}; raise the scale or seconds")
    return Trial(scale, megabits / seconds, tuple(flows))


def highest_load(scenario: Scenario, at: Callable[[float], Trial]) -> float | None:
    """The highest scale at which every flow delivers enough, with `at` to play each one."""
    return highest_scale(lambda scale: at(scale).passed, _EFFICIENCY / scenario.max_airtime)


def highest_scale(passes: Callable[[float], bool], guess: float) -> float | None:
    """The largest scale seen to pass, under one that fails. None if the search finds no such pair.

    Steps away from `guess` grow until the answer is bracketed, and bisection follows.
    """
    low, high, scale, step = 0.0, math.inf, guess, 1.25
    for _ in range(_MOST_TRIALS):
        low, high = (scale, high) if passes(scale) else (low, scale)
        if high <= low * PRECISION:
            return low
        if low and high < math.inf:
            scale = math.sqrt(low * high)
        else:
            scale, step = low * step if low else high / step, min(step**2, 4)
    return None
