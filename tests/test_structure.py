"""The package keeps the shape that docs/architecture.md describes."""

import ast
import graphlib
import inspect
import re
from functools import cache
from pathlib import Path

import pytest

import qgraph as qg

SOURCE = Path(qg.__file__).parent
LAYERS = [
    "support",
    "kernels",
    "symbolic",
    "network",
    "response",
    "graph",
    "optics",
    "states",
    "experiment",
    "channel",
    "methods",
    "detection",
    "analysis",
    "printing",
    "io",
    "draw",
    "cli",
]
PUBLIC = {
    name: getattr(module, name)
    for module in (qg, qg.draw, qg.interferometers)
    for name in module.__all__
    if callable(getattr(module, name))
}


def files(layer):
    return sorted((SOURCE / layer).rglob("*.py"))


@cache
def nodes_of(path):
    """A file's imports, and all that may define or use an underscore name."""
    return [
        node
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom | ast.FunctionDef)
        or (isinstance(node, ast.Name) and is_private(node.id))
        or (isinstance(node, ast.Attribute) and is_private(node.attr))
    ]


@cache
def home(origin, name):
    """The file that `from origin import name` reads."""
    choices = [
        origin / f"{name}.py",
        origin / name / "__init__.py",
        origin.with_suffix(".py"),
        origin / "__init__.py",
    ]
    return next(choice for choice in choices if choice.exists())


@cache
def imports(path):
    """(file, name) of all that a file imports from qgraph, inside functions too."""
    found = []
    for node in nodes_of(path):
        if isinstance(node, ast.ImportFrom) and node.level:
            origin = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            found += [(home(origin, alias.name), alias.name) for alias in node.names]
    return found


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = LAYERS[LAYERS.index(layer) + 1 :]
    if layer == "states":  # which knows nothing of systems
        above += ["network", "response", "graph", "optics"]
    for path in files(layer):
        for origin, _ in imports(path):
            assert origin.relative_to(SOURCE).parts[0] not in above, f"{path} imports {origin}"


@pytest.mark.parametrize("layer", LAYERS)
def test_no_files_import_each_other(layer):
    graph = {path: {origin for origin, _ in imports(path)} for path in files(layer)}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(graph)


@pytest.mark.parametrize("layer", LAYERS)
def test_underscore_names_stay_in_their_file(layer):
    """A subclass may use its base's through `self` or `super()`."""
    foreign = []
    for path in files(layer):
        nodes = nodes_of(path)
        own = {"_replace", "_asdict"}  # the public methods of a named tuple
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        used = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in used if ast.unparse(node.value) == "self"}
        for node in used:
            owner = ast.unparse(node.value)
            if node.attr not in own and owner != "super()" and not owner.startswith("sp."):
                foreign.append(f"{path.name}:{node.lineno} {owner}.{node.attr}")
        foreign += [f"{path.name} imports {name}" for _, name in imports(path) if is_private(name)]
    assert not foreign


@pytest.mark.parametrize("layer", LAYERS)
def test_objects_are_made_whole(layer):
    assert not [path.name for path in files(layer) if "__new__" in path.read_text()]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_says_what_it_holds_and_has_tests(layer):
    summary = ast.get_docstring(ast.parse((SOURCE / layer / "__init__.py").read_text()))
    assert len(summary.splitlines()) >= 3
    assert list((Path(__file__).parent / layer).glob("test_*.py"))


def undocumented_arguments(function, text):
    names = inspect.signature(function).parameters.keys() - {"self", "cls"}
    return [name for name in names if not re.search(rf"\b{name}\b", text)]


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_document_themselves_and_their_arguments(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    if inspect.isfunction(thing):
        assert not undocumented_arguments(thing, thing.__doc__)
    for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
        function = getattr(value, "fget", None) or getattr(value, "func", value)
        if not callable(function) or not str(getattr(function, "__module__", "")).startswith("qg"):
            continue
        if not member.startswith("_"):
            assert inspect.getdoc(value), member
            assert not undocumented_arguments(function, inspect.getdoc(value)), member


def test_the_architecture_page_names_files_that_exist():
    root = SOURCE.parent
    named = re.findall(r"`([\w/]+\.py)`", (root / "docs" / "architecture.md").read_text())
    assert len(named) > 20
    assert not [name for name in named if not ((SOURCE / name).exists() or (root / name).exists())]
