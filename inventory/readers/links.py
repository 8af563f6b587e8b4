"""Which pairs are links, at what rate and with what load."""

from collections import Counter, defaultdict
from collections.abc import Collection
from statistics import fmean

from inventory.channels import Band, band_of
from inventory.network import Link, Pair, Rss, pair
from inventory.propagation import LEAST_FRAMES, RATES, rate_at
from inventory.readers.findings import Edge, Findings, Load, rss_of

TOP_RATE, LOWEST_RATE = float(RATES[0][0]), float(RATES[-1][0])
DEAD_ETX = 100

Profiles = dict[Pair, dict[Band | None, Rss]]
Loads = dict[Pair, list[Load]]


def profiles_of(found: Findings, bands: Collection[Band]) -> Profiles:
    """RSS by (sender, receiver). Bands are kept apart only if each one in use was measured."""
    measured = {band_of(h.freq_mhz) if h.freq_mhz else None for h in found.heard}
    apart = measured >= set(bands)
    if not apart and measured - {None}:
        found.assume("signals are the same on every channel")
    levels: dict[Pair, dict[Band | None, Counter[float]]] = defaultdict(dict)
    for (sender, receiver, freq_mhz), counts in found.heard.items():
        ends = found.resolve(sender), found.resolve(receiver)
        band = band_of(freq_mhz) if apart and freq_mhz else None
        if ends[0] == ends[1]:
            found.skipped["measurements of a router's own radios"] += counts.total()
        elif band and band not in bands:
            found.skipped[f"measurements in the {band} GHz band, which is unused"] += counts.total()
        else:
            levels[ends].setdefault(band, Counter()).update(counts)
    return {ends: {b: rss_of(c) for b, c in levels[ends].items()} for ends in sorted(levels)}


def _scarce(found: Findings) -> set[Pair]:
    """Each (sender, receiver) heard in too few frames to make a link."""
    frames: Counter[Pair] = Counter()
    for hearing, levels in found.heard.items():
        ends = found.resolve(hearing.sender), found.resolve(hearing.receiver)
        frames[ends] += LEAST_FRAMES if hearing in found.uncounted else levels.total()
    return {ends for ends, count in frames.items() if count < LEAST_FRAMES}


def loads_of(found: Findings) -> Loads:
    """Loads by router. Where two names mean one router, their radios' loads add up."""
    newest: dict[Pair, list[list[Load]]] = defaultdict(list)
    for (source, target), loads in sorted(found.loads.items(), key=lambda i: i[1][0].file):
        series = newest[found.resolve(source), found.resolve(target)]
        series[:] = [*(s for s in series if s[0].file == loads[0].file), loads]
    return {ends: _summed(series) for ends, series in newest.items()}


def _summed(series: list[list[Load]]) -> list[Load]:
    totals: dict[float | None, float] = defaultdict(float)
    for load in (load for loads in series for load in loads):
        if load.mbps is not None:
            totals[load.time] += load.mbps
    return [Load(mbps, time) for time, mbps in totals.items()]


class LinkMaker:
    """A topology says which pairs are links. Without one, signals and loads do."""

    def __init__(self, found: Findings, profiles: Profiles, bands: Collection[Band]) -> None:
        self._found, self._profiles, self._bands = found, profiles, set(bands)
        tried = {(found.resolve(a), found.resolve(b)) for a, b in found.tried} | profiles.keys()
        self._one_way = not any(ends[::-1] in tried for ends in profiles)
        self._scarce = set() if found.has_topology else _scarce(found)
        self.loads = loads_of(found)

    def links(self) -> tuple[Link, ...]:
        found = self._found
        rates = self._listed() if found.has_topology else self._measured()
        stray = [e for e in self.loads if pair(*e) not in rates and self._load(e)]
        if stray:
            why = f"loads on pairs that are not radio links, such as {' to '.join(stray[0])}"
            found.skipped[why] += len(stray)
        if any(len(loads) > 1 for loads in self.loads.values()):
            found.assume("a link's load is the mean of its rows")
        return tuple(self._link(ends, rate) for ends, rate in rates.items())

    def _listed(self) -> dict[Pair, float]:
        """The best record each way, as of two radios, and then the worse of the two ways."""
        found = self._found
        ways: dict[Pair, dict[str, float]] = defaultdict(dict)
        for edge in found.edges:
            source, target = found.resolve(edge.source), found.resolve(edge.target)
            if source == target:
                found.skipped["links from a node to itself"] += 1
                continue
            ends = pair(source, target)
            ways[ends][source] = max(ways[ends].get(source, 0.0), self._rate(edge, ends))
        rates = {ends: min(both.values()) for ends, both in ways.items()}
        if dead := [ends for ends, rate in rates.items() if not rate]:
            why = f"dead links (ETX above {DEAD_ETX}), such as {' to '.join(dead[0])}"
            found.skipped[why] += len(dead)
        return {ends: rate for ends, rate in rates.items() if rate}

    def _rate(self, edge: Edge, ends: Pair) -> float:
        if edge.delivery is not None and edge.delivery < 1 / DEAD_ETX:
            return 0.0
        if edge.rate is not None:
            return edge.rate
        if edge.delivery is None:
            return self._unstated_rate(ends, "")
        return round(
            self._unstated_rate(ends, " / ETX, with ETX = 1 / link quality") * edge.delivery, 4
        )

    def _unstated_rate(self, ends: Pair, rule: str) -> float:
        if ends in self._profiles or ends[::-1] in self._profiles:
            self._found.assume(f"rate = the 802.11a rate of the weaker direction's signal{rule}")
            return min(self._rates_by_band(ends).values(), default=LOWEST_RATE)
        self._found.assume(f"rate = {TOP_RATE:g} Mb/s{rule}")
        return TOP_RATE

    def _measured(self) -> dict[Pair, float]:
        heard = {pair(*ends) for ends in self._profiles}
        usable = {ends for ends in heard if self._rates_by_band(ends)}
        loaded = {pair(*e) for e in self.loads if e[0] != e[1] and (not heard or self._load(e))}
        if heard:
            how = "one way, taken to hold both ways," if self._one_way else "both ways"
            self._found.assume(
                f"a link is a pair heard {how} at {RATES[-1][1]} dBm or more, "
                f"in at least {LEAST_FRAMES} frames where those are counted"
            )
        return {ends: self._unstated_rate(ends, "") for ends in sorted(usable | loaded)}

    def _rates_by_band(self, ends: Pair) -> dict[Band | None, float]:
        there, back = self._profiles.get(ends, {}), self._profiles.get(ends[::-1], {})
        if self._one_way or self._found.has_topology:
            there, back = there or back, back or there
        if ends in self._scarce or ends[::-1] in self._scarce:
            return {}
        rates = {
            band: rate_at(min(there[band].mean_dbm, back[band].mean_dbm))
            for band in there.keys() & back
        }
        return {band: rate for band, rate in rates.items() if rate}

    def _load(self, ends: Pair) -> float | None:
        loads = self.loads.get(ends)
        return round(fmean(load.mbps or 0.0 for load in loads), 9) if loads else None

    def _link(self, ends: Pair, rate: float) -> Link:
        base = self._found.base
        known = base.link(*ends) if base and ends in base.link_index else None
        if known:
            ends = known.source, known.target
        if self._load(ends) is None and self._load(ends[::-1]) is not None:
            ends = ends[::-1]
        works = self._rates_by_band(ends).keys()
        some = tuple(sorted(band for band in works if band))
        bands = some if some and None not in works and set(some) < self._bands else None
        loads = self._load(ends), self._load(ends[::-1])
        return Link(*ends, rate, *loads, bands or (known.bands if known else None))
