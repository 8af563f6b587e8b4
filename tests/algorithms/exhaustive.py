"""Optima of small networks by trying every valid assignment, from the plain definitions."""

from algorithms import Row
from inventory.channels import overlap
from tests.networks import conflict, valid_assignments


def contenders(network, rows, row):
    """I(e), which has the row itself."""
    on_air = (other for other in rows if overlap(row.freq_mhz, other.freq_mhz, network.width_mhz))
    return [other for other in on_air if conflict(network, row, other)]


def interfered_load(network, rows):
    return sum(row.load_mbps for row in rows if len(contenders(network, rows, row)) > 1)


def delay(network, rows):
    return sum(
        row.load_mbps * other.load_mbps / network.link(*other.pair).rate_mbps
        for row in rows
        for other in contenders(network, rows, row)
    )


def least(metric, network, keep_links=False):
    def rows(freqs):
        return [
            Row(*link.pair, freq, link.total_load_mbps if network.loaded else 1.0)
            for link, freq in zip(network.links, freqs, strict=True)
            if freq
        ]

    return min(metric(network, rows(freqs)) for freqs in valid_assignments(network, keep_links))
