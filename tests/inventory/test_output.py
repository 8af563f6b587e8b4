import csv
import errno
import io
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inventory import InputError
from inventory.csvout import csv_text, unguarded
from inventory.files import read_text, write_file


@given(st.text("=+-@'\",;\t\n #a1", max_size=6))
def test_a_name_in_csv_is_never_a_formula_and_can_be_recovered(name):
    _, (cell, number, blank) = csv.reader(io.StringIO(csv_text("abc", [(name, -1.5, None)])))
    assert not cell.startswith(tuple("=+-@\t\n "))
    assert (unguarded(cell), number, blank) == (name, "-1.5", "")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_file(tmp_path / "out", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*out"):
        write_file(tmp_path / "out", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_replacing_a_file_keeps_its_mode_and_its_links(tmp_path):
    (tmp_path / "real").touch(0o640)
    (tmp_path / "link").symlink_to("real")
    write_file(tmp_path / "link", "new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("name", ["absent", "."])
def test_a_file_that_cannot_be_read_is_named(tmp_path, name):
    with pytest.raises(InputError, match=tmp_path.name):
        read_text(tmp_path / name)
