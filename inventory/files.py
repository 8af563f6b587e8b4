"""The one place where files become text and text becomes files."""

import codecs
import gzip
import json
import os
import tempfile
import zlib
from pathlib import Path
from typing import Any

from inventory.errors import InputError
from inventory.limits import MAX_FILE_BYTES, MAX_NESTING

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, whatever its compression, encoding and line ends."""
    try:
        with open(path, "rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            data = gzip.GzipFile(fileobj=file).read(limit + 1) if zipped else file.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(getattr(error, "strerror", None) or str(error), path) from None
    if len(data) > limit:
        raise InputError(f"larger than {limit // 2**20} MiB", path)
    return _decode(data, path).replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: FilePath) -> str:
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    for encoding in marked[:1] or ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError("not text in UTF-8, UTF-16 or Windows-1252", path)


def read_json(path: FilePath) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error.msg}", path, f"line {error.lineno}") from None
    except RecursionError:
        raise InputError(f"nested more than {MAX_NESTING} deep", path) from None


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
