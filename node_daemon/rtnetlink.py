"""Links, addresses and the routes of a routed plan, through rtnetlink."""

from __future__ import annotations

import errno
import socket
from collections.abc import Sequence
from typing import Any

from pyroute2.netlink import nlmsg
from pyroute2.netlink.rtnl.fibmsg import fibmsg
from pyroute2.netlink.rtnl.ifaddrmsg import ifaddrmsg
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from node_daemon.netlink import (
    ACK,
    CREATE,
    DUMP,
    EXCLUSIVE,
    REPLACE,
    Netlink,
    Transport,
    attributes,
)

TABLE = 77
_MAIN, _STATIC, _UNICAST, _ONLINK, _TO_TABLE, _UP = 254, 4, 1, 4, 1, 1
_NEW_LINK, _GET_LINK, _GET_ADDRESS = 16, 18, 22
_NEW_ROUTE, _DEL_ROUTE, _NEW_RULE, _DEL_RULE = 24, 25, 32, 33
# The main table decides first, except for its default route; then ours does. Both come just
# before the main table's own rule, so the operator's rules keep their say.
_RULES = (
    [("FRA_PRIORITY", 32700), ("FRA_TABLE", _MAIN), ("FRA_SUPPRESS_PREFIXLEN", 0)],
    [("FRA_PRIORITY", 32701), ("FRA_TABLE", TABLE)],
)


class _Link(nlmsg):  # type: ignore[misc]
    """pyroute2's own link message loads a plug-in for every kind of device."""

    fields = (
        *(("family", "B"), ("pad", "B"), ("kind", "H")),
        *(("index", "i"), ("flags", "I"), ("change", "I")),
    )
    nla_map = ((10, "master", "uint32"),)


class Rtnetlink:
    def __init__(self, transport: Transport) -> None:
        self._netlink = Netlink(transport)

    def close(self) -> None:
        self._netlink.close()

    def set_up(self, ifindex: int) -> None:
        message = _Link()
        message.update(index=ifindex, flags=_UP, change=_UP)
        self._netlink.request(message, _NEW_LINK)

    def has_master(self, ifindex: int) -> bool:
        """Whether the interface is part of a bridge or of batman-adv."""
        message = _Link()
        message["index"] = ifindex
        return "master" in attributes(self._netlink.request(message, _GET_LINK)[0])

    def addresses(self) -> dict[int, str]:
        """Each interface's first IPv4 address."""
        message = ifaddrmsg()
        message["family"] = socket.AF_INET
        found = self._netlink.request(message, _GET_ADDRESS, DUMP)
        return {reply["index"]: reply.get_attr("IFA_LOCAL") for reply in reversed(found)}

    def set_default_route(self, hops: Sequence[tuple[int, str, int]]) -> None:
        """Share default traffic over (ifindex, gateway, weight) hops. None removes our route."""
        if not hops:
            for rule in _RULES:
                self._ensure(_rule(rule), _DEL_RULE, ACK, errno.ENOENT)
            self._ensure(_route([]), _DEL_ROUTE, ACK, errno.ESRCH)
            return
        paths = [
            {"oif": index, "hops": weight - 1, "flags": _ONLINK, "attrs": [("RTA_GATEWAY", via)]}
            for index, via, weight in hops
        ]
        route = _route([("RTA_MULTIPATH", paths)])
        self._netlink.request(route, _NEW_ROUTE, ACK | CREATE | REPLACE)
        for rule in _RULES:
            self._ensure(_rule(rule), _NEW_RULE, ACK | CREATE | EXCLUSIVE, errno.EEXIST)

    def _ensure(self, message: Any, kind: int, flags: int, already: int) -> None:
        try:
            self._netlink.request(message, kind, flags)
        except OSError as error:
            if error.errno != already:
                raise


def _route(attrs: list[Any]) -> Any:
    message = rtmsg()
    message.update(family=socket.AF_INET, table=TABLE, proto=_STATIC, type=_UNICAST, attrs=attrs)
    return message


def _rule(attrs: Sequence[tuple[str, int]]) -> Any:
    message = fibmsg()
    message.update(family=socket.AF_INET, action=_TO_TABLE, attrs=list(attrs))
    return message
