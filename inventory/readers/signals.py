"""Tables of received signal strength, with a row for each frame or each pair."""

from collections import Counter, defaultdict
from typing import NamedTuple

from inventory.errors import InputError
from inventory.files import FilePath, read_text
from inventory.limits import MAX_LINKS
from inventory.network import Pair, Rss
from inventory.propagation import NOISE_DBM
from inventory.readers.findings import Findings, Hearing, rss_of
from inventory.readers.tables import Row, Table

_UNHEARD = -100
_BELOW_ANY_CARD = -127  # -128, -255 and -999 also mean unheard
_SURELY_DBM = -20  # card units dip a little below zero, and no further


class RssTable(NamedTuple):
    """`names` is sorted, and has unheard nodes too. `rss` is keyed by (sender, receiver)."""

    names: tuple[str, ...]
    rss: dict[Pair, Rss]


class _Reading(NamedTuple):
    sender: str
    receiver: str
    freq_mhz: int | None
    signal: float
    noise: float | None


def read_rss_table(path: FilePath, offset_db: float | None = None) -> RssTable:
    """Who hears whom, in dBm. `offset_db` is added to each signal, and settles card units."""
    found, text = Findings(), read_text(path)
    try:
        add_signals(Table(text), found, offset_db)
    except InputError as error:
        raise error.within(path) from None
    levels: dict[Pair, Counter[float]] = {}
    for (sender, receiver, _), counts in sorted(found.heard.items(), key=lambda i: i[0][:2]):
        levels.setdefault((sender, receiver), Counter()).update(counts)
    return RssTable(tuple(sorted(found.sites)), {e: rss_of(c) for e, c in levels.items()})


def add_signals(table: Table, found: Findings, offset_db: float | None) -> str:
    column = "snr" if "snr" in table and "rss" not in table else "rss"
    if not all(needed in table for needed in ("source", "target", column)):
        raise InputError("an RSS table needs the columns source, target and rss")
    frames: Counter[_Reading] = Counter()
    lines: dict[_Reading, int] = {}

    def read(row: Row) -> None:
        if reading := _reading(table, row, column, found):
            frames[reading] += _weight(table, row)
            lines.setdefault(reading, table.line)

    rows = table.each(read)
    relative = column == "snr" or _in_card_units(lines, table.headed, offset_db)
    heard: dict[Hearing, Counter[float]] = defaultdict(Counter)
    for reading, count in frames.items():
        if count == 0 or (reading.signal == 0 and not relative):
            found.skipped["placeholders for unheard pairs"] += count or 1
            continue
        dbm = _dbm(reading, relative, column, offset_db, found)
        if not -200 <= dbm <= 30:
            raise InputError(
                f"{dbm:g} dBm is not a possible signal", place=f"line {lines[reading]}"
            )
        heard[Hearing(*reading[:3])][dbm] += count
    found.add_heard(heard)
    pairs = {hearing[:2] for hearing in heard}
    return f"RSS table, {rows:,} rows, {len(pairs):,} directed pairs heard"


def _reading(table: Table, row: Row, column: str, found: Findings) -> _Reading | None:
    sender, receiver = table.name(row, "source"), table.name(row, "target")
    found.mention(sender)
    found.mention(receiver)
    if sender == receiver:
        found.skipped["rows from a node to itself"] += 1
        return None
    found.tried.add((sender, receiver))
    if len(found.tried) > 2 * MAX_LINKS:
        raise InputError(f"more than {2 * MAX_LINKS:,} directed pairs")
    signal = table.number(row, column)
    if signal is None or signal == _UNHEARD or signal <= _BELOW_ANY_CARD:
        found.skipped["placeholders for unheard pairs"] += 1
        return None
    return _Reading(sender, receiver, table.channel(row), signal, table.number(row, "noise"))


def _weight(table: Table, row: Row) -> int:
    count = table.number(row, "frames")
    if count is not None and not (0 <= count < 1e12 and count == int(count)):
        raise InputError(f"frames must be a count, not {count:g}")
    return 1 if count is None else int(count)


def _in_card_units(lines: dict[_Reading, int], headed: bool, offset_db: float | None) -> bool:
    positive = [reading for reading in lines if reading.signal > 0]
    if not positive:
        return False
    if negative := next((r for r in lines if r.signal < _SURELY_DBM), None):
        raise InputError(
            f"signal {positive[0].signal:g} is positive, but line {lines[negative]} is in dBm",
            place=f"line {lines[positive[0]]}",
        )
    bare = next((reading for reading in lines if reading.noise is None), None)
    if bare and offset_db is None:
        other = "" if headed else "; if it is a load or a rate, add a header that says so"
        raise InputError(
            f"signal {bare.signal:g} is in card units, not dBm: add a noise column, or give the "
            f"dB to add, as in --rss-offset=-95{other}",
            place=f"line {lines[bare]}",
        )
    return True


def _dbm(
    reading: _Reading, relative: bool, column: str, offset_db: float | None, found: Findings
) -> float:
    signal, noise = reading.signal, reading.noise
    if offset_db is not None:
        found.assume(f"dBm = {column} {offset_db:+g}")
        return signal + offset_db
    if not relative:
        return signal
    if noise is not None and noise < _SURELY_DBM:
        found.assume("signals are dB above the noise: dBm = signal + noise")
        return signal + noise
    if column == "snr" or noise is None:
        found.assume(f"dBm = snr + a noise floor of {NOISE_DBM:g} dBm")
        return signal + NOISE_DBM
    found.assume(f"card units: dBm = signal - noise + a noise floor of {NOISE_DBM:g} dBm")
    return signal - noise + NOISE_DBM
