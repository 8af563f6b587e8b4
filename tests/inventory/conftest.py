import json

import pytest

from inventory.readers.assembly import Choices
from measurement.importing import import_files


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Writes text, bytes or JSON under a name that says nothing of its format."""
    folder = tmp_path_factory.mktemp("files")

    def write(content, name="file0"):
        if not isinstance(content, str | bytes):
            content = json.dumps(content)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return write


@pytest.fixture(scope="module")
def imported(saved):
    def run(*contents, **choices):
        paths = [saved(content, f"file{i}") for i, content in enumerate(contents)]
        return import_files(paths, Choices(**choices))

    return run
