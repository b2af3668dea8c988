import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```pycon\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest("\n".join(examples(page)), {}, page.name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    plt.close("all")
    assert result.attempted
    assert not result.failed


def test_no_page_has_an_example_that_is_not_run():
    assert [
        page.name for page in PAGES if re.search("^```py(?!con)", page.read_text("utf-8"), re.M)
    ] == []


def test_the_quick_start_saves_its_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "docs" / "examples" / "quickstart.py", run_name="__main__")
    plt.close("all")
    assert "n_eff = 32.8 of n = 121" in capsys.readouterr().out
    assert plt.imread("quickstart.png").shape[1] == 1100
