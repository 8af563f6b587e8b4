"""The wire protocol: one JSON object on a line for each request, and one for its reply.

    {"v": 1, "token": "...", "op": "status", "args": {}}
    {"v": 1, "result": {...}}    or    {"v": 1, "error": "why"}

The requests below are all that a daemon can be asked to do.
"""

from __future__ import annotations

import hmac
from dataclasses import dataclass
from typing import Any

from node_daemon.records import Fence, Setup, Tuning
from node_daemon.shapes import Malformed, from_json, load, to_json

VERSION = 1
MAX_REQUEST = 256 * 1024
MAX_REPLY = 16 * 1024 * 1024
_LONGEST_S = 24 * 3600


class ProtocolError(Exception):
    """The other side's message cannot be accepted, or says that ours was not."""


@dataclass(frozen=True)
class GetStatus:
    pass


@dataclass(frozen=True)
class GetSamples:
    """Samples after `sequence` of `run`. With `flush`, the frame in progress is ended first."""

    run: str = ""
    sequence: int = 0
    flush: bool = False


@dataclass(frozen=True)
class Probe:
    radio: str
    count: int

    def __post_init__(self) -> None:
        _within(self.count, 1000, "count")


@dataclass(frozen=True)
class Stage:
    """`expect` is what the controller believes the radios are on now."""

    fence: Fence
    setup: Setup
    base: int
    expect: Tuning


@dataclass(frozen=True)
class Switch:
    fence: Fence
    number: int
    trial_s: float
    delay_s: float = 0.0

    def __post_init__(self) -> None:
        _within(self.trial_s, _LONGEST_S, "trial_s")
        _within(self.delay_s, _LONGEST_S, "delay_s")


@dataclass(frozen=True)
class Settle:
    fence: Fence
    setup: Setup
    through: int
    delay_s: float = 0.0

    def __post_init__(self) -> None:
        _within(self.delay_s, _LONGEST_S, "delay_s")


Request = GetStatus | GetSamples | Probe | Stage | Switch | Settle
_REQUESTS: dict[str, type[Request]] = {
    "status": GetStatus,
    "samples": GetSamples,
    "probe": Probe,
    "stage": Stage,
    "switch": Switch,
    "settle": Settle,
}
_OPS = {shape: op for op, shape in _REQUESTS.items()}


def encode_request(request: Request, token: str) -> bytes:
    return (
        to_json({"v": VERSION, "token": token, "op": _OPS[type(request)], "args": request}) + b"\n"
    )


def decode_request(line: bytes, token: str) -> Request:
    message = _envelope(line, MAX_REQUEST)
    given = str(message.get("token")).encode(errors="replace")
    if not hmac.compare_digest(given, token.encode()):
        raise ProtocolError("wrong token")
    shape = _REQUESTS.get(str(message.get("op")))
    if shape is None:
        raise ProtocolError("no such operation")
    try:
        return load(shape, message.get("args", {}))
    except Malformed as error:
        raise ProtocolError(f"malformed request: {error}") from None


def encode_reply(result: object = None, error: str | None = None) -> bytes:
    body = {"result": result} if error is None else {"error": error}
    return to_json({"v": VERSION, **body}) + b"\n"


def decode_reply(line: bytes) -> tuple[Any, str | None]:
    """The result, or the reason for a refusal."""
    message = _envelope(line, MAX_REPLY)
    return message.get("result"), str(message["error"]) if "error" in message else None


def _envelope(line: bytes, limit: int) -> dict[str, Any]:
    if len(line) > limit:
        raise ProtocolError(f"message longer than {limit} bytes")
    try:
        message = from_json(line)
    except Malformed:
        message = None
    if not isinstance(message, dict):
        raise ProtocolError("malformed message: not a JSON object")
    if message.get("v") != VERSION:
        raise ProtocolError(f"not protocol version {VERSION}; run `meshtune deploy`")
    return message


def _within(value: float, most: float, name: str) -> None:
    if not 0 <= value <= most:
        raise ValueError(f"{name} must be from 0 to {most}")
