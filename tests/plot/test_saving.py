import errno
import html
import io
import os
import stat
import tempfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import xr_uncert as xu
from xr_uncert.display import page, saving

POINTS = pd.DataFrame({"x": [1.0, 2, 3, 4, 5], "y": [1.0, 2.1, 2.9, 4.2, 5.0]})
ILLEGAL = "a\ufffe\uffff\x00\x1f\ud800b"


def inventory(label="gas"):
    table = pd.DataFrame({"e": [5.0, 7.0]}, pd.Index([label, "oil"], dtype=object))
    return table.unc.inventory(emissions="e", units="t CO2e", ad=3, ef=4)


WRITERS = {
    "estimate": lambda: xu.normal(1.0, u=0.1).report,
    "record": lambda: pd.Series([1.0, 3, 2, 4, 2, 3]).unc.report,
    "fit": lambda: POINTS.unc.fit(x="x", y="y").report,
    "inventory": lambda: inventory().report,
    "workbook": lambda: inventory().to_excel,
}


@pytest.fixture(params=WRITERS)
def write(request, monkeypatch):
    monkeypatch.setattr(page, "figure", lambda draw, description: "")  # they are slow to draw
    return WRITERS[request.param]()


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "disk full")])
def test_a_failure_leaves_the_earlier_file(write, error, tmp_path, monkeypatch):
    def fail(descriptor):
        raise error

    (path := tmp_path / "kept").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    for target in (path, tmp_path / "new"):
        with pytest.raises(type(error)):
            write(target)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"


def test_an_open_file_is_written_and_stays_open(write):
    write(file := io.BytesIO())
    assert file.getvalue().startswith((b"<!DOCTYPE html>", b"PK"))


def test_a_file_of_text_may_have_any_encoding():
    with tempfile.NamedTemporaryFile("w+", encoding="cp1252") as file:
        saving.save_html(file, "<p>5 µΩ</p>")
        file.seek(0)
        assert html.unescape(file.buffer.read().decode("utf-8")) == "<p>5 µΩ</p>"


def test_what_cannot_be_written_to_is_named(tmp_path):
    with pytest.raises(TypeError, match='"wb"'):
        inventory().to_excel(io.StringIO())
    with pytest.raises(TypeError, match="a path or an open file"):
        saving.save_html(None, "")
    with pytest.raises(FileNotFoundError, match=r"run\.html"):
        saving.save_html(tmp_path / "absent" / "run.html", "")


@pytest.mark.skipif(os.name != "posix", reason="needs the permissions and links of POSIX")
def test_links_permissions_and_pipes_stay(tmp_path):
    real, link, new, pipe = (tmp_path / name for name in ("real", "link", "new", "pipe"))
    real.write_text("earlier")
    saving.save(new, b"")
    assert new.stat().st_mode == real.stat().st_mode
    real.chmod(0o640)
    link.symlink_to("real")
    saving.save(link, b"later")
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("later", 0o640)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        saving.save(pipe, b"through")
        assert reader.read() == b"through"


def test_a_file_in_a_closed_folder_is_written_in_place(tmp_path, monkeypatch):
    def refuse(*args, **options):
        raise PermissionError

    (path := tmp_path / "kept").write_text("earlier")
    monkeypatch.setattr(Path, "touch", refuse)
    saving.save(path, b"later")
    assert path.read_text() == "later"


def test_characters_that_xml_forbids_become_spaces():
    result = inventory(ILLEGAL)
    result.to_excel(file := io.BytesIO())
    cells = [x for row in openpyxl.load_workbook(file)["Approach 1"].values for x in row]
    assert "a b" in cells
    result.report(file := io.BytesIO(), title=ILLEGAL)
    assert "<h1>a     b</h1>" in file.getvalue().decode()
