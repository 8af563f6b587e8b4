"""What a router has, and what it lacks for the daemon. Looking changes nothing."""

import re
from collections.abc import Iterable

from controller.deploy.bundle import Bundle
from controller.deploy.remote import manage
from controller.errors import OperationError
from controller.ssh import Session

Facts = dict[str, str]

OLDEST_PYTHON = (3, 10)
SERVICES = {"procd": "procd.init", "systemd": "systemd.service", "plain": "plain.sh"}
# Room for the settings and the state, and for the file system's own blocks.
_SPARE_KB = 256
# OpenWrt ships each of these as python3-NAME. Every other module is in python3-light.
_OWN_PACKAGE = {
    *("asyncio", "ctypes", "dbm", "decimal", "email", "logging", "lzma", "multiprocessing"),
    *("readline", "sqlite3", "unittest", "urllib", "uuid", "xml"),
}
_OTHER_PACKAGE = {"ssl": "openssl", "unicodedata": "codecs", "pathlib": "urllib"}
_INSTALL = {"opkg": "opkg update && opkg install", "apk": "apk update && apk add"}


def probe(session: Session, bundle: Bundle) -> Facts:
    lines = manage(session, "probe", *bundle.modules).splitlines()
    facts = dict(line.split("=", 1) for line in lines if "=" in line)
    if facts.get("init") not in SERVICES:
        raise OperationError("the router's shell gave no usable answer")
    return facts


def packages(modules: Iterable[str]) -> list[str]:
    """The OpenWrt packages that hold these standard modules."""
    names = {m if m in _OWN_PACKAGE else _OTHER_PACKAGE.get(m, "light") for m in modules}
    return sorted(f"python3-{name}" for name in names)


def check(facts: Facts, bundle: Bundle) -> None:
    """Name everything that is missing at once."""
    problems = [_python(facts, bundle), _tools(facts), _space(facts, bundle)]
    if any(problems):
        raise OperationError("\n".join(filter(None, problems)))


def _python(facts: Facts, bundle: Bundle) -> str | None:
    oldest = ".".join(map(str, OLDEST_PYTHON))
    if "lacks_python3" in facts:
        return f"Python is missing. {_remedy(facts, bundle.modules)}"
    version = re.fullmatch(r"(\d{1,3})\.(\d{1,3})", facts.get("python", ""))
    if version is None:
        return f"python3 does not run. {_remedy(facts, bundle.modules)}"
    if tuple(map(int, version.groups())) < OLDEST_PYTHON:
        return f"Python {version[0]} is too old: the daemon needs {oldest} (OpenWrt 22.03) or later"
    missing = [module for module in bundle.modules if f"module_{module}" in facts]
    return f"Python lacks {', '.join(missing)}. {_remedy(facts, missing)}" if missing else None


def _remedy(facts: Facts, modules: Iterable[str]) -> str:
    command = _INSTALL.get(facts.get("packager", ""))
    if command is None:
        return "Install python3 with the router's package manager"
    names = packages(modules) if "openwrt" in facts else ["python3"]
    return f"On the router, run: {command} {' '.join(names)}"


def _tools(facts: Facts) -> str | None:
    needed = ["sha256sum", "setsid"] if facts["init"] == "plain" else ["sha256sum"]
    missing = [tool for tool in needed if f"lacks_{tool}" in facts]
    return f"install {' and '.join(missing)} on the router" if missing else None


def _space(facts: Facts, bundle: Bundle) -> str | None:
    needed, free = len(bundle.data) // 1024 + _SPARE_KB, facts.get("free_kb", "")
    if re.fullmatch(r"[0-9]{1,18}", free) and int(free) < needed:
        return f"/opt/meshtune needs {needed} KB, and only {free} KB are free"
    return None
