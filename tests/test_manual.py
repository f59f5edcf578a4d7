"""Every example in the README, the docs, the docstrings and examples/ runs."""

import doctest
import importlib
import linecache
import os
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
import yaml

import qgraph as qg
from qgraph.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITHOUT_AN_OPENING_EXAMPLE = {
    *("tutorial", "gallery", "conventions", "api", "accuracy", "performance"),
    *("paper", "light_methods", "architecture"),
}
MODULES = [module.name for module in pkgutil.walk_packages(qg.__path__, "qgraph.")]


def assert_examples_hold(tests):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    linecache.clearcache()  # each run asks the disk about every file in it
    assert sum(runner.run(test, clear_globs=False).failed for test in tests if test.examples) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        assert language in ("pycon", "python", "yaml", "console", "sh", "text")
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert_examples_hold([test])
            names = test.globs
        elif language == "python":
            exec(block, names)
        elif language == "yaml":
            Path("page.yaml").write_text(block)
            assert main(["run", "page.yaml"]) == 0
        for line in block.splitlines() if language == "console" else ():
            command, _, target = line.removeprefix("$ qgraph ").partition(" > ")
            capsys.readouterr()
            assert main(shlex.split(command)) == 0
            if target:
                Path(target).write_text(capsys.readouterr().out)
    for link, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([\w./#-]+)\)", text)):
        target = page.parent / link if link else page
        assert target.exists()
        if anchor:
            assert f"#-{anchor}\n" in re.sub("[,:]", "", target.read_text().lower()).replace(
                " ", "-"
            )


def test_the_readmes_first_command(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = PAGES[0].read_text()
    assert main(re.search(r"&& qgraph (.*?) +#", text)[1].split()) == 0
    assert "1  1  49/81" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_opens_with_an_example_that_saves_its_picture(page):
    opening = page.read_text().split("\n## ")[0]
    if page.stem not in WITHOUT_AN_OPENING_EXAMPLE:
        [picture] = re.findall(r"figures/(\w+\.png)\)", opening)
        assert any(picture in block for block in opening.split("```")[1::2])


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == qg.__version__


def test_docstrings():
    finder, names = doctest.DocTestFinder(), {"qg": qg, "sp": sp, "np": np}
    tests = [
        test
        for name in MODULES
        for test in finder.find(importlib.import_module(name), extraglobs=names)
    ]
    assert sum(bool(test.examples) for test in tests) > 20
    assert_examples_hold(tests)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.*")), ids=lambda path: path.name
)
def test_example(path):
    if path.suffix == ".py":
        runpy.run_path(str(path))
    else:
        assert main(["run" if qg.load(path).state else "response", str(path)]) == 0


def test_the_gallery_shows_each_example_with_its_picture():
    entries = (ROOT / "docs" / "gallery.md").read_text().split("\n### ")[1:]
    shown = {
        re.search(r"\]\(\.\./examples/(.+?)\)", entry)[1]: re.findall(r"\]\(gallery/(.+?)\)", entry)
        for entry in entries
    }
    pictures = {
        path.name: path.name.removesuffix(".py").replace(".", "_") + ".png"
        for path in (ROOT / "examples").glob("*.*")
    }
    assert shown == {name: [picture] for name, picture in pictures.items()}
    drawn = {path.name for path in (ROOT / "docs" / "gallery").glob("*.png")}
    assert drawn == set(pictures.values()), "Run: python docs/site/gallery.py NAME"


def test_notebook():
    import nbformat
    from nbclient import NotebookClient

    notebook = NotebookClient(nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4), timeout=120)
    ran = notebook.execute(
        env={name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    )
    shown = {
        kind
        for cell in ran.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    }
    assert {"text/latex", "text/html", "image/png"} <= shown


def test_files_of_version_1_still_load():
    found = qg.load(ROOT / "tests" / "formats" / "version_1.yaml").run()
    np.testing.assert_allclose(found[1, 1], [49 / 162, 49 / 81], atol=1e-9)


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs" / "api.md").read_text()
    for name in (*qg.__all__, *qg.draw.__all__, *qg.interferometers.__all__):
        assert re.search(rf"[`.]{name}\b", page), name
