"""Draw the figures of the manual's pages: `python docs/site/figures.py [PAGE…]`.

A page's examples run as a reader would run them. Of the pictures that they save, those that the
page shows go to docs/figures.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from doctest import DocTestParser
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

from qgraph.cli import main

DOCS = Path(__file__).resolve().parents[1]
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
STYLE = {
    "figure.figsize": (7, 3),
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,  # twice a screen's, so that they stay sharp
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
COLOURS = 64


def run_examples(text):
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "pycon":
            exec("".join(each.source for each in DocTestParser().get_examples(block)), names)
        elif language == "yaml":
            Path("page.yaml").write_text(block)
        for line in block.splitlines() if language == "console" else ():
            command, _, target = line.removeprefix("$ qgraph ").partition(" > ")
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                main(shlex.split(command))
            if target:
                Path(target).write_text(printed.getvalue())
        pyplot.close("all")


def draw(page):
    text = page.read_text()
    shown = re.findall(r"figures/(\w+\.png)\)", text)
    if not shown:
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with contextlib.redirect_stdout(io.StringIO()):
            run_examples(text[: text.rindex(shown[-1])])
        for name in shown:
            picture = Image.open(name).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
            picture.save(DOCS / "figures" / name, optimize=True)
            print(name)


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    pyplot.rcParams.update(STYLE)
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        draw(page)
