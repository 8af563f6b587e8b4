"""From events to a Network. Live runs and replay feed the same estimator."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from statistics import fmean

from inventory.channels import DEFAULT_CHANNELS, Band, band_of
from inventory.errors import InputError
from inventory.network import Interference, Link, Network, Node, Pair, Radio, Rss, pair
from inventory.propagation import LEAST_FRAMES, RATES, rate_at
from measurement.events import Event, Heard, LinkSample, RouterSeen, Sample, Settings

DEFAULT_FRAMES = 6
# Beacons and routing chatter are not load, and a few percent of busy time is counter noise.
IDLE_MBPS = 0.02
QUIET_SHARE = 0.03
HISTOGRAMS = 8
# Most pairs that are heard are far below the slowest rate.
_TOO_WEAK_DBM = RATES[-1][1] - 1
# Recent Mb/s, by the router that counted them and then by its peer.
_ByPeer = dict[str, dict[str, deque[float]]]


class Signal:
    """The last few times that one router heard another in one band, as a running total."""

    def __init__(self, most: int = HISTOGRAMS) -> None:
        self._kept: deque[tuple[Mapping[int, int], bool | None]] = deque(maxlen=most)
        self._frames: dict[int, int] = {}
        self._profile: Rss | None = None

    def add(self, event: Heard) -> None:
        frames, kept, histogram = self._frames, self._kept, event.histogram
        if len(kept) == kept.maxlen:
            for dbm, count in kept[0][0].items():
                frames[dbm] -= count
        for dbm, count in histogram.items():
            frames[dbm] = frames.get(dbm, 0) + count
        kept.append((histogram, event.linked))
        self._profile = None if histogram else Rss(event.mean_dbm)

    @property
    def profile(self) -> Rss:
        if self._profile is None:
            self._frames = {dbm: count for dbm, count in self._frames.items() if count}
            self._profile = Rss.of(self._frames)
        return self._profile

    @property
    def refused(self) -> bool:
        """Whether the two formed no link when they last had the chance."""
        return next((not linked for _, linked in reversed(self._kept) if linked is not None), False)


class Estimator:
    """Load is the mean of the last `frames` known values, so silence never counts as zero.

    `on_sent` is given each steady sample, with the Mb/s that it shows sent to each peer.
    """

    def __init__(self, frames: int = DEFAULT_FRAMES) -> None:
        self.settings = Settings(time=0.0)
        self.routers: dict[str, RouterSeen] = {}
        self.on_sent: Callable[[Sample, Mapping[str, float | None]], None] = lambda *_: None
        self._heard: dict[Pair, dict[Band | None, Signal]] = defaultdict(
            lambda: defaultdict(Signal)
        )
        self.restart(frames)

    def restart(self, frames: int) -> None:
        """Forget the samples. Settings, routers and captured signals stay."""
        if frames < 1:
            raise InputError("frames must be at least 1")
        self.frames = frames
        self.last_seen: dict[str, float] = {}

        def recent() -> deque[float]:
            return deque(maxlen=frames)

        self._sent: _ByPeer = defaultdict(lambda: defaultdict(recent))
        self._received: _ByPeer = defaultdict(lambda: defaultdict(recent))
        self._outside: dict[str, dict[int, deque[float]]] = defaultdict(lambda: defaultdict(recent))
        self._rates: dict[Pair, deque[float]] = defaultdict(recent)
        self._peers: dict[str, tuple[LinkSample, ...]] = {}
        self._carrying: dict[str, list[tuple[str, int, float]]] = {}
        self._steady: dict[str, deque[Sample]] = defaultdict(lambda: deque(maxlen=frames))

    def add(self, event: Event) -> None:
        if event.kind == "sample":
            self._add_sample(event)
        elif event.kind == "rss":
            self._heard[event.sender, event.router][_band(event.freq_mhz)].add(event)
        elif event.kind == "router":
            self.routers[event.router] = event
        elif event.kind == "settings":
            self.settings = event

    def _add_sample(self, sample: Sample) -> None:
        router = sample.router
        self.last_seen[router] = sample.time
        for channel in sample.channels:
            if channel.outside is not None:
                self._outside[router][channel.freq_mhz].append(channel.outside)
        if not sample.steady:
            return
        self._peers[router] = sample.links
        self._steady[router].append(sample)
        sent: dict[str, float | None] = {}
        received: dict[str, float | None] = {}
        carrying = self._carrying[router] = []
        for link in sample.links:
            peer, tx, rx = link.peer, link.tx_mbps, link.rx_mbps
            if peer not in sent:
                sent[peer], received[peer] = tx, rx
            elif tx != 0.0 or rx != 0.0:  # most peers are idle on all but one channel
                sent[peer], received[peer] = _plus(sent[peer], tx), _plus(received[peer], rx)
            if tx:
                if freq := link.freq_mhz:
                    carrying.append((peer, freq, tx))
                if tx >= IDLE_MBPS and (rate := link.rate_mbps):
                    self._rates[router, peer].append(rate)
        history = self._sent[router]
        if sample.complete and not history.keys() <= sent.keys():
            sent = dict.fromkeys(history, 0.0) | sent
        self.on_sent(sample, sent)
        for peer, mbps in sent.items():
            if mbps is not None:
                history[peer].append(mbps)
        history = self._received[router]
        for peer, mbps in received.items():
            if mbps is not None:
                history[peer].append(mbps)

    @property
    def names(self) -> set[str]:
        """The routers that have been recorded and are still in the testbed."""
        return self.routers.keys() & (self.settings.routers or self.routers)

    def stale(self, now: float, after_s: float) -> set[str]:
        """Routers that have sent samples, but none for `after_s` seconds."""
        return {name for name, time in self.last_seen.items() if abs(now - time) > after_s}

    def load(self, source: str, target: str) -> float | None:
        """Mb/s by the sender's counters, or by the receiver's where those are unknown."""
        known = self._loads(source, target)
        return as_load(fmean(known)) if known else None

    def recent(self, router: str) -> Sequence[Sample]:
        """The steady samples that the estimate rests on, oldest first."""
        return self._steady.get(router, ())

    def by_channel(self, a: str, b: str) -> dict[int, float]:
        """Mb/s between two routers on each channel, in their last samples."""
        loads: dict[int, float] = {}
        for router, peer in ((a, b), (b, a)):
            for to, freq, mbps in self._carrying.get(router, ()):
                if to == peer:
                    loads[freq] = loads.get(freq, 0.0) + mbps
        return loads

    def frame(self, network: Network, ago: int) -> Network:
        """The network with the loads and rates of one frame, 0 being the last, for their means."""

        def then(known: Sequence[float]) -> float:
            return known[-1 - ago % len(known)]

        def load(source: str, target: str) -> float | None:
            return as_load(then(known)) if (known := self._loads(source, target)) else None

        def single(link: Link) -> Link:
            a, b = link.source, link.target
            rates = [then(known) for way in ((a, b), (b, a)) if (known := self._rates.get(way))]
            rate = min(rates) if rates else link.rate_mbps
            return Link(a, b, rate, load(a, b), load(b, a), link.bands)

        return replace(network, links=tuple(map(single, network.links)))

    def _loads(self, source: str, target: str) -> Sequence[float] | None:
        sent = self._sent.get(source, {}).get(target)
        return sent or self._received.get(target, {}).get(source)

    def network(self, without: Collection[str] = ()) -> Network:
        """The mesh as last measured, leaving out the routers named."""
        if not self.routers:
            raise InputError("no router has been recorded; run survey or collect first")
        settings = self.settings
        names = self.names - set(without)
        offered = {f for n in names for r in self.routers[n].radios for f in r.channels or ()}
        channels = settings.channels or tuple(sorted(offered)) or DEFAULT_CHANNELS
        profiles = {ends: by for ends, by in self._profiles().items() if names.issuperset(ends)}
        peered = self._peered()
        rss = {ends: _strongest(profiles[ends]) for ends in sorted(profiles) if ends[0] != ends[1]}
        audible = {ends for ends, heard in rss.items() if heard.mean_dbm >= _TOO_WEAK_DBM}
        pairs = {(a, b) for a, b in audible if a < b and (b, a) in audible}
        pairs.update(filter(names.issuperset, peered))
        links = (
            self._link(a, b, profiles, peered.get((a, b), set()), channels)
            for a, b in sorted(pairs)
            if a != b
        )
        return Network(
            nodes=tuple(self._node(self.routers[name]) for name in sorted(names)),
            links=tuple(link for link in links if link),
            channels=channels,
            interference=Interference(
                settings.interference, settings.range_m, settings.threshold_dbm
            ),
            rss=rss,
            width_mhz=settings.width_mhz,
        )

    def _node(self, seen: RouterSeen) -> Node:
        outside = {f: fmean(shares) for f, shares in self._outside.get(seen.router, {}).items()}
        return Node(
            seen.router,
            tuple(Radio(r.name, r.channels, r.pinned, r.current) for r in seen.radios),
            x=seen.x,
            y=seen.y,
            gateway=seen.gateway,
            demand_mbps=seen.demand_mbps,
            busy={f: min(round(s, 3), 0.99) for f, s in outside.items() if s >= QUIET_SHARE},
        )

    def _profiles(self) -> dict[Pair, dict[Band | None, Rss]]:
        """Captured RSS where there is some, else what the driver reports for a peer."""
        profiles = {
            ends: {band: signal.profile for band, signal in by_band.items()}
            for ends, by_band in self._heard.items()
        }
        for router, links in self._peers.items():
            for link in links:
                if link.signal_dbm is not None:
                    by_band = profiles.setdefault((link.peer, router), {})
                    if (band := _band(link.freq_mhz)) not in by_band:
                        by_band[band] = Rss(link.signal_dbm)
        return profiles

    def _peered(self) -> dict[Pair, set[Band | None]]:
        """Pairs that the last samples show linked, which outweighs a weak signal."""
        peered: dict[Pair, set[Band | None]] = defaultdict(set)
        for router, links in self._peers.items():
            for link in links:
                peered[pair(router, link.peer)].add(_band(link.freq_mhz))
        for router, peers in self._sent.items():
            for peer in peers:
                if pair(router, peer) not in peered and self.load(router, peer):
                    peered[pair(router, peer)].add(None)
        return peered

    def _link(
        self,
        a: str,
        b: str,
        profiles: dict[Pair, dict[Band | None, Rss]],
        peered: set[Band | None],
        channels: Sequence[int],
    ) -> Link | None:
        there, back = profiles.get((a, b), {}), profiles.get((b, a), {})
        rates = {band: min(_rate(there[band]), _rate(back[band])) for band in there.keys() & back}
        bands = peered | {
            band for band, rate in rates.items() if rate and self._may_peer(a, b, band)
        }
        if not bands:
            return None
        measured = [fmean(known) for ends in ((a, b), (b, a)) if (known := self._rates.get(ends))]
        modelled = min((rate for rate in rates.values() if rate), default=float(RATES[-1][0]))
        named = tuple(sorted(band for band in bands if band))
        anywhere = not named or {band_of(freq) for freq in channels} <= set(named)
        rate = round(min(measured, default=modelled), 6)
        return Link(a, b, rate, self.load(a, b), self.load(b, a), None if anywhere else named)

    def _may_peer(self, a: str, b: str, band: Band | None) -> bool:
        """Not if both heard the other on their own channel, and still formed no link."""
        signals = (self._heard.get(ends, {}).get(band) for ends in ((a, b), (b, a)))
        return not all(signal and signal.refused for signal in signals)


def estimate(events: Iterable[Event], frames: int = DEFAULT_FRAMES) -> Network:
    """The network that a trace's events end in."""
    estimator = Estimator(frames)
    for event in events:
        estimator.add(event)
    return estimator.network()


def as_load(mbps: float) -> float:
    return round(mbps, 4) if mbps >= IDLE_MBPS else 0.0


def _plus(total: float | None, mbps: float | None) -> float | None:
    return None if total is None or mbps is None else total + mbps


@cache
def _band(freq_mhz: int | None) -> Band | None:
    return band_of(freq_mhz) if freq_mhz else None


def _strongest(by_band: Mapping[Band | None, Rss]) -> Rss:
    return max(by_band.values(), key=lambda rss: rss.mean_dbm)


def _rate(rss: Rss) -> float:
    if rss.mean_dbm < _TOO_WEAK_DBM:
        return 0.0
    few = rss.histogram and sum(rss.histogram.values()) < LEAST_FRAMES
    return 0.0 if few else rate_at(rss.mean_dbm) or 0.0
