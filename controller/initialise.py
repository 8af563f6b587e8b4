"""Builds up a testbed file."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from inventory import InputError, Testbed, read_testbed
from inventory.files import write_file
from inventory.schema import validate
from inventory.testbed import RadioSettings, Router, write_testbed
from node_daemon.records import Status

_HOST = re.compile(r"(?:(?P<name>[^=]+)=)?(?:(?P<user>.+)@)?(?P<host>.+)")


def with_hosts(testbed: Testbed | None, hosts: Sequence[str]) -> Testbed:
    data = testbed.model_dump(exclude_defaults=True) if testbed else {}
    added = []
    for text in hosts:
        match = _HOST.fullmatch(text)
        if match is None:
            raise InputError(f"{text!r} is not [NAME=][USER@]HOST")
        given = match.groupdict() | {"name": match["name"] or match["host"]}
        added.append(validate(Router, given, text))
    return validate(Testbed, data | {"routers": [*(testbed.routers if testbed else ()), *added]})


def with_radios(testbed: Testbed, statuses: Mapping[str, Status]) -> Testbed:
    """What the user has set stays. The rest is filled in."""
    routers = [_filled(r, statuses[r.name]) if r.name in statuses else r for r in testbed.routers]
    return testbed.model_copy(update={"routers": tuple(routers)})


def save(testbed: Testbed, path: Path) -> None:
    """Rewriting drops comments, so the old file is kept beside the new."""
    if path.exists():
        if read_testbed(path) == testbed:
            return
        backups = (path.with_name(f"{path.name}.{n or ''}bak") for n in range(10**6))
        write_file(next(b for b in backups if not b.exists()), path.read_bytes(), private=True)
    write_testbed(testbed, path)


def _filled(router: Router, status: Status) -> Router:
    radios = {radio.name: radio for radio in router.radios}
    for found in status.radios:
        own = radios.get(found.name) or validate(RadioSettings, {"name": found.name})
        channels = (found.allowed.get("20") or None) if own.channels is None else own.channels
        pinned = own.pinned or found.shared
        radios[found.name] = own.model_copy(update={"channels": channels, "pinned": pinned})
    return router.model_copy(update={"radios": tuple(radios.values())})
