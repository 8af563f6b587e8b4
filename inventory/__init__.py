"""What exists: routers, radios, channels, the Network and its files."""

from inventory.conflicts import conflict_graph
from inventory.errors import InputError
from inventory.netjson import read_network, write_network
from inventory.network import Interference, Link, Network, Node, Radio, Rss
from inventory.testbed import Testbed, read_testbed

__all__ = [
    "InputError",
    "Interference",
    "Link",
    "Network",
    "Node",
    "Radio",
    "Rss",
    "Testbed",
    "conflict_graph",
    "read_network",
    "read_testbed",
    "write_network",
]
