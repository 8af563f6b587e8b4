"""Builds the scenario against the installed ns-3, once, and runs it."""

import hashlib
import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from controller.errors import OperationError

_SOURCE = Path(__file__).with_name("scenario.cc")
_LIBRARIES = [f"-lns3-{name}" for name in ("wifi", "propagation", "mobility", "network", "core")]
_ADVICE = "on Debian 12: apt install g++ libns3-dev; elsewhere set CXX, CXXFLAGS and LDFLAGS"


def build(progress: Callable[[str], None] = lambda line: None) -> Path:
    """The compiled scenario, from the user's cache if it is there."""
    compiler = [*(_words("CXX") or ["g++"]), "-std=c++17", *_words("CXXFLAGS")]
    linking = [*_words("LDFLAGS"), *_LIBRARIES]
    recipe = repr((_SOURCE.read_bytes(), _headers(compiler), compiler, linking))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "meshtune")
    program = cache / f"ns3-{hashlib.sha256(recipe.encode()).hexdigest()[:16]}"
    if not program.exists():
        progress("compiling the ns-3 scenario, on first use only")
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            draft = Path(folder, program.name)
            failure = "the scenario, which is written for ns-3 3.37, did not compile"
            _output([*compiler, str(_SOURCE), "-o", str(draft), *linking], "", failure)
            draft.replace(program)
    return program


def run(program: Path, scenario: str) -> str:
    return _output([str(program)], scenario, "ns-3 failed")


def _headers(compiler: Sequence[str]) -> str:
    """A header's text shows that ns-3 is there, and changes when it is upgraded."""
    failure = f"this needs ns-3 3.37 and a C++ compiler ({_ADVICE})"
    return _output([*compiler, "-E", "-xc++", "-"], "#include <ns3/wifi-phy.h>\n", failure)


def _words(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""))
    except ValueError as error:
        raise OperationError(f"{variable}: {error}") from None


def _output(command: Sequence[str], text: str, failure: str) -> str:
    try:
        done = subprocess.run(command, input=text, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise OperationError(f"{failure}: {command[0]}: {error.strerror}") from None
    if done.returncode:
        lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise OperationError(f"{failure}: {cause}")
    return done.stdout
