"""A Problem under the operator's options, so that shared code honours them unchanged."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from algorithms.auto.options import AutoOptions
from algorithms.errors import UnsupportedError
from algorithms.feasible import channels_at
from algorithms.milp import Program
from algorithms.problem import Bools, Ints, Problem

# A radio's home is the index of its current channel, or one of these.
UNKNOWN, ELSEWHERE = -1, -2


class Rules(Problem):
    """`match` also keeps the control channel and the spacing, and retunes as little as it can."""

    def __init__(self, problem: Problem, options: AutoOptions) -> None:
        vars(self).update(vars(problem), conflicts=problem.conflicts)
        self.options = options
        nodes, index = self.network.nodes, self.channel_index
        self.homes = [
            [index.get(r.current, ELSEWHERE) if r.current else UNKNOWN for r in node.radios]
            for node in nodes
        ]
        self.tuned_radios = sum(home != UNKNOWN for homes in self.homes for home in homes)
        cap = options.max_retuned
        self.cap = self.tuned_radios if cap is None else min(cap, self.tuned_radios)
        distance = np.abs(np.subtract.outer(self.channels, self.channels))
        self.too_close: Bools = (distance > 0) & (distance < options.min_spacing_mhz)
        control = self._control()
        # The channels that each node stays on, whatever its links do.
        self.reserved = [
            control | {index[r.current] for r in node.radios if r.pinned and r.current}
            for node in nodes
        ]
        self._refuse_impossible()

    def match(self, node: int, channels: Iterable[int]) -> list[int | None] | None:
        wanted = self.reserved[node].union(channels)
        if self.options.min_spacing_mhz and any(self.too_close[p] for p in combinations(wanted, 2)):
            return None
        held = super().match(node, wanted)
        if held is None or self._moved(node, held) == 0:
            return held
        return self._fewest_retunes(node, sorted(wanted))

    def retunes_at(self, node: int, channels: Iterable[int]) -> int | None:
        """Radios that must leave their current channel to cover these, or None if none can."""
        held = self.match(node, channels)
        return None if held is None else self._moved(node, held)

    def retunes(self, assignment: Ints) -> int:
        if not self.tuned_radios:
            return 0
        used = channels_at(self, assignment)
        return sum(self.retunes_at(node, channels) or 0 for node, channels in enumerate(used))

    def constrain(self, program: Program, on: Ints) -> None:
        """State the options on `on`, a program's nodes × channels variables."""
        close = np.argwhere(np.triu(self.too_close)).tolist()
        moves: list[int] = []
        for node, reserved in enumerate(self.reserved):
            for k in reserved:
                program.lower[on[node, k]] = 1.0
            for j, k in close:
                program.constrain([(on[node, j], 1), (on[node, k], 1)], upper=1)
            if self.cap < self.tuned_radios:
                moves += self._moves(program, node, on[node])
        program.constrain(((move, 1) for move in moves), upper=self.cap)

    def _moves(self, program: Program, node: int, on: Ints) -> list[int]:
        """Match radios to the channels that are on. Returns the variables that mean a retune."""
        radios = [{k: program.variables(1)[0] for k in ks} for ks in self.radio_channels[node]]
        for radio in radios:
            program.constrain(((share, 1) for share in radio.values()), upper=1)
        for k, variable in enumerate(on):
            program.constrain([(variable, 1), *((r[k], -1) for r in radios if k in r)], upper=0)
        return [
            share
            for radio, home in zip(radios, self.homes[node], strict=True)
            for k, share in radio.items()
            if home not in (UNKNOWN, k)
        ]

    def _moved(self, node: int, held: list[int | None]) -> int:
        pairs = zip(held, self.homes[node], strict=True)
        return sum(k is not None and home not in (UNKNOWN, k) for k, home in pairs)

    def _fewest_retunes(self, node: int, wanted: list[int]) -> list[int | None]:
        radios = list(zip(self.radio_channels[node], self.homes[node], strict=True))
        cost = [
            [float(home not in (UNKNOWN, k)) if k in allowed else np.inf for k in wanted]
            for allowed, home in radios
        ]
        held: list[int | None] = [None] * len(radios)
        for radio, column in zip(*linear_sum_assignment(cost), strict=True):
            held[radio] = wanted[column]
        return held

    def _control(self) -> set[int]:
        freq = self.options.control_channel
        if freq is not None and freq not in self.channel_index:
            raise UnsupportedError(f"control channel {freq} MHz is not a channel of the network")
        return set() if freq is None else {self.channel_index[freq]}

    def _refuse_impossible(self) -> None:
        for node, own in enumerate(self.network.nodes):
            if self.reserved[node] and not self.fits(node, ()):
                freqs = " and ".join(str(self.channels[k]) for k in sorted(self.reserved[node]))
                spacing = self.options.min_spacing_mhz
                apart = f", {spacing} MHz apart" if spacing else ""
                raise UnsupportedError(f"{own.id} cannot keep radios on {freqs} MHz{apart}")
