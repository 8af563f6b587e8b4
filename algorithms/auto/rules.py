"""A Problem under the operator's options, so that shared code honours them unchanged."""

from collections.abc import Iterable
from functools import cached_property
from itertools import combinations

import numpy as np

from algorithms.auto.options import AutoOptions
from algorithms.errors import UnsupportedError
from algorithms.feasible import channels_at
from algorithms.problem import DROPPED, Bools, Ints, Problem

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
        cap, self.price = options.max_retuned, options.retune_price or 0.0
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
        if held is None or not self.tuned_radios:
            return held
        # Channels that are no radio's home cost a retune each, unless a radio has no home.
        homes = self.homes[node]
        if self._moved(node, held) <= len(wanted.difference(homes)) * (UNKNOWN not in homes):
            return held
        return self._fewest_retunes(node, sorted(wanted))

    def in_use(self, assignment: Ints) -> Bools:
        """Nodes × channels: a radio has to be there."""
        used, kept = self.reserves.copy(), assignment != DROPPED
        used[self.ends[kept], assignment[kept, None]] = True
        return used

    def retunes_at(self, node: int, channels: Iterable[int]) -> int | None:
        """Radios that must leave their current channel to cover these, or None if none can."""
        held = self.match(node, channels)
        return None if held is None else self._moved(node, held)

    def retunes(self, assignment: Ints) -> int:
        if not self.tuned_radios:
            return 0
        used = channels_at(self, assignment)
        return sum(self.retunes_at(node, channels) or 0 for node, channels in enumerate(used))

    @property
    def restrictions(self) -> list[str]:
        """The options that rule out some valid plans, as the user would write them."""
        given = self.options.model_dump(exclude_defaults=True, exclude={"retune_price"})
        return [f"{name}={value}" for name, value in given.items()]

    @cached_property
    def reserves(self) -> Bools:
        """Nodes × channels: `reserved`."""
        reserves = np.zeros_like(self.node_allows)
        for node, channels in enumerate(self.reserved):
            reserves[node, list(channels)] = True
        return reserves

    @cached_property
    def forced_to_retune(self) -> Ints:
        """Nodes that retune a radio even with no links."""
        nodes = np.flatnonzero(self.reserves.any(axis=1)).tolist()
        return np.array([node for node in nodes if self.retunes_at(node, ())], dtype=np.int64)

    @cached_property
    def radio_homes(self) -> Ints:
        """Nodes × radios: `homes`, padded with UNKNOWN."""
        most = max(map(len, self.homes), default=0)
        rows = [homes + [UNKNOWN] * (most - len(homes)) for homes in self.homes]
        return np.array(rows, dtype=np.int64).reshape(len(rows), most)

    @cached_property
    def radio_allows(self) -> Bools:
        """Nodes × radios × channels: `radio_channels`, padded with radios that allow nothing."""
        allows = np.zeros((*self.radio_homes.shape, len(self.channels)), dtype=bool)
        rows: dict[frozenset[int], Bools] = {}
        for node, radios in enumerate(self.radio_channels):
            for radio, allowed in enumerate(radios):
                if allowed not in rows:
                    rows[allowed] = np.isin(range(len(self.channels)), list(allowed))
                allows[node, radio] = rows[allowed]
        return allows

    def alike_channels(self, links: Ints, nodes: Ints, by_homes: bool = False) -> list[list[int]]:
        """Sets of channels that can swap names with no effect on these links and nodes."""
        count = len(self.channels)
        traits = [self.link_allows[links], self.busy[links], self.reserves[nodes]]
        traits.append(self.radio_allows[nodes].reshape(-1, count))
        if by_homes:
            traits.append(self.radio_homes[nodes].reshape(-1, 1) == np.arange(count))
        columns = [column.tobytes() for column in np.vstack(traits).T]
        relation = self.overlaps + 2 * self.too_close
        sets: list[list[int]] = []
        for k in range(count):
            for alike in sets:
                differ = np.flatnonzero(relation[k] != relation[alike[0]]).tolist()
                if columns[k] == columns[alike[0]] and set(differ) <= {k, alike[0]}:
                    alike.append(k)
                    break
            else:
                sets.append([k])
        return sets

    def _moved(self, node: int, held: list[int | None]) -> int:
        pairs = zip(held, self.homes[node], strict=True)
        return sum(k is not None and home not in (UNKNOWN, k) for k, home in pairs)

    def _fewest_retunes(self, node: int, wanted: list[int]) -> list[int | None]:
        from scipy.optimize import linear_sum_assignment  # slow to load, and seldom needed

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
