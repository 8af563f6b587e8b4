"""The daemon and the part of pyroute2 that it imports, as one zip file that Python runs."""

import ast
import functools
import hashlib
import importlib.metadata
import importlib.util
import io
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from controller.errors import OperationError
from node_daemon import protocol

_BUNDLED = ("node_daemon", "pyroute2")
_PYROUTE2_INIT = b"# Emptied for meshtune: the original imports the whole library.\n"


@dataclass(frozen=True)
class Bundle:
    """`modules` are the standard modules that it imports."""

    data: bytes
    version: str
    modules: tuple[str, ...]


def router_file(name: str) -> bytes:
    return (files("controller.deploy") / "router" / name).read_bytes()


@functools.cache
def build() -> Bundle:
    """The same sources always give the same bytes."""
    return pack(sources())


def sources() -> dict[str, bytes]:
    """Every file of the bundle, found by following imports from its entry point."""
    found = {"__main__.py": router_file("launcher.py")}
    waiting = list(found)
    while waiting:
        path = waiting.pop()
        for module in _imports(path, found[path]):
            for name, file in _files_of(module):
                if name not in found:
                    emptied = name == "pyroute2/__init__.py"
                    found[name] = _PYROUTE2_INIT if emptied else file.read_bytes()
                    waiting.append(name)
    return found | _licences()


def pack(contents: dict[str, bytes]) -> Bundle:
    listing = repr(sorted(contents.items())).encode()
    version = f"{importlib.metadata.version('meshtune')}+{hashlib.sha256(listing).hexdigest()[:10]}"
    stamp = f"VERSION = {version!r}\nPROTOCOL = {protocol.VERSION}\n".encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in sorted((contents | {"stamp.py": stamp}).items()):
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, 9)
    code = [(name, data) for name, data in contents.items() if name.endswith(".py")]
    imported = {module.partition(".")[0] for item in code for module in _imports(*item)}
    # zlib unpacks the bundle itself.
    modules = (imported & sys.stdlib_module_names) | {"zlib"}
    return Bundle(buffer.getvalue(), version, tuple(sorted(modules)))


@functools.cache
def _imports(path: str, source: bytes) -> tuple[str, ...]:
    """Whatever may be a module: `from a import b` gives both a and a.b."""
    names: list[str] = []
    package = ".".join(path.split("/")[:-1])
    for node in ast.walk(ast.parse(source, path)):
        if isinstance(node, ast.Import):
            names += (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += (base, *(f"{base}.{alias.name}" for alias in node.names))
    return tuple(names)


def _files_of(module: str) -> Iterator[tuple[str, Path]]:
    """The files that importing it runs, without running them."""
    parts = module.split(".")
    if parts[0] not in _BUNDLED:
        return
    for length in range(1, len(parts) + 1):
        stem = "/".join(parts[:length])
        for name in (f"{stem}/__init__.py", f"{stem}.py"):
            if (file := _site(parts[0]) / name).is_file():
                yield name, file


@functools.cache
def _site(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise OperationError(f"{package} is not installed; reinstall meshtune")
    return Path(spec.origin).parents[1]


def _licences() -> dict[str, bytes]:
    listed = importlib.metadata.files("pyroute2") or ()
    texts = {f"pyroute2/{f.name}": f.read_binary() for f in listed if f.name.startswith("LICENSE")}
    if not texts:
        raise OperationError("pyroute2 is installed without its licence; reinstall it with pip")
    return texts
