"""The one place where files become text and text becomes files."""

import gzip
import io
import json
import os
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from inventory.decoding import composed, decode
from inventory.errors import InputError
from inventory.limits import MAX_FILE_BYTES, MAX_NESTING

FilePath = str | os.PathLike[str]
Stream = io.BufferedReader | gzip.GzipFile


@contextmanager
def open_bytes(path: FilePath) -> Iterator[Stream]:
    """A file or pipe, unzipped if need be. Errors raised while it is open name it."""
    try:
        with open(path, "rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(getattr(error, "strerror", None) or str(error), path) from None
    except InputError as error:
        raise error.within(path) from None


def read_bytes(stream: Stream, limit: int = MAX_FILE_BYTES) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**20):
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            raise InputError(f"larger than {limit // 2**20} MiB")
    return b"".join(chunks)


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, whatever its compression, encoding and line ends."""
    with open_bytes(path) as stream:
        return decode(read_bytes(stream, limit)).text


def read_json(path: FilePath) -> Any:
    with open_bytes(path) as stream:
        return parse_json(decode(read_bytes(stream)).text)


def parse_json(text: str) -> Any:
    if not text.strip():
        raise InputError("the file is empty")
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats, parse_int=_whole)
    except json.JSONDecodeError as error:
        raise InputError(_json_fault(error), place=f"line {error.lineno}") from None
    except RecursionError:
        raise InputError(f"nested more than {MAX_NESTING} deep") from None
    _check_depth(data)
    return _composed(data) if "\\u" in text else data


def _composed(data: Any) -> Any:
    """Escapes can spell an accent in two ways, or half a character."""
    text = json.dumps(data, ensure_ascii=False)
    if re.search("[\ud800-\udfff]", text):
        raise InputError("a \\u escape gives only half of a character")
    # An escaped control character may end in a letter, which must not take an accent.
    whole = "".join(map(composed, re.split(r"(\\u....|\\.)", text)))
    return data if whole == text else json.loads(whole, object_pairs_hook=_without_repeats)


def _json_fault(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if rest.startswith(("//", "/*", "#")):
        return "JSON allows no comments"
    if before.endswith(",") and rest.startswith(("]", "}")):
        return "JSON allows no comma after the last item"
    if not rest.strip():
        return "not JSON: the file is cut off"
    return f"not JSON: {error.msg.removesuffix(' at')} at {rest[:20]!r}"


def _whole(digits: str) -> int:
    if len(digits) > 100:
        raise InputError(f"the number {digits[:20]}... has more than 100 digits")
    return int(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InputError(f"the key {key!r} is given twice")
    return record


def _check_depth(data: Any) -> None:
    level: list[Any] = [[data]]
    for _ in range(MAX_NESTING + 1):
        children = (c for v in level for c in (v.values() if isinstance(v, dict) else v))
        level = [child for child in children if isinstance(child, (dict, list))]
    if level:
        raise InputError(f"nested more than {MAX_NESTING} deep")


def write_file(path: FilePath, content: str | bytes, private: bool = False) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a pipe or a device cannot be replaced
        else:
            _replace(target.resolve(), data, private)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replace(target: Path, data: bytes, private: bool) -> None:
    # A folder of its own lets the new file take its mode from the umask.
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".meshtune-") as folder:
        draft = Path(folder, "draft")
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if private:
            draft.chmod(0o600)
        elif target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
