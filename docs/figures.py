"""Draw the manual's figures by running its examples.

An image under ``figures/`` shows the figure that the examples before it drew last.
"""

import contextlib
import doctest
import io
import re
import tempfile
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
PARTS = re.compile(r"^```pycon\n(.*?)^```|^!\[[^\n]*\]\((figures/[\w-]+\.png)\)", re.S | re.M)


def draw(page):
    parts, names = PARTS.findall(page.read_text(encoding="utf-8")), {}
    while parts and not parts[-1][1]:
        parts.pop()
    for examples, image in parts:
        for example in doctest.DocTestParser().get_examples(examples):
            with contextlib.suppress(*[Exception] * bool(example.exc_msg)):
                exec(example.source, names)
        if image:
            (DOCS / image).parent.mkdir(exist_ok=True)
            plt.figure(plt.get_fignums()[-1]).savefig(
                DOCS / image, dpi=90, metadata={"Software": None}
            )
            plt.close("all")


def draw_all():
    matplotlib.use("Agg")
    quiet = contextlib.redirect_stdout(io.StringIO())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quiet:
        for page in sorted(DOCS.glob("*.md")):
            draw(page)


if __name__ == "__main__":
    draw_all()
