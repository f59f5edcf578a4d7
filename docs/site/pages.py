"""A hook for mkdocs, which adds the pages that are not in docs/: the README and the reference."""

import inspect
import json
import re
from pathlib import Path

import yaml
from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel

import qgraph as qg

ROOT = Path(__file__).parents[2]
SECTIONS = {
    "optics": "Setups and components",
    "graph": "Graphs and responses",
    "response": "Graphs and responses",
    "network": "Graphs and responses",
    "states": "States and pulses",
    "experiment": "Statistics",
    "detection": "Statistics",
    "analysis": "Design and fitting",
    "symbolic": "Formulas",
    "printing": "Formulas",
    "io": "Files and other tools",
    "support": "Limits and errors",
}
SUBMODULES = {"interferometers": "Ready-made setups", "draw": "Pictures"}


def on_files(files, config):
    def add(name, content, **how):
        files.append(File.generated(config, name, content=content, **how))

    add("index.md", (ROOT / "README.md").read_text().replace("](docs/", "]("))
    add("reference.md", reference())
    for path in sorted((ROOT / "examples").glob("*.*")):
        language = "python" if path.suffix == ".py" else "yaml"
        page = f"# {path.name}\n\n```{language}\n{path.read_text()}```\n"
        add(f"examples/{path.name}.md", page, inclusion=InclusionLevel.NOT_IN_NAV)
    return files


def on_page_markdown(markdown, **_):
    """Equations become MathML, which needs no script. A link to an example leads to its page."""
    markdown = re.sub(
        r"^\$\$(.+)\$\$$",
        lambda found: f"<div>{convert(found[1], display='block')}</div>",
        markdown,
        flags=re.MULTILINE,
    )
    return re.sub(r"\]\((?:\.\./)?(examples/[\w.]+)\)", r"](\1.md)", markdown)


def on_page_content(html, **_):
    """In running text, e^{iφ} and κ_a get real superscripts and subscripts."""
    pieces = re.split(
        r"(<pre.*?</pre>|<code.*?</code>|<math.*?</math>|<[^>]*>)", html, flags=re.DOTALL
    )
    for n in range(0, len(pieces), 2):
        pieces[n] = re.sub(r"\^\{([^{}]*)\}", r"<sup>\1</sup>", pieces[n])
        pieces[n] = re.sub(r"(?<=[Α-ω†])_([^\W_]+)", r"<sub>\1</sub>", pieces[n])
    return "".join(pieces)


def on_post_build(config):
    """Let a search find the pages first, also by the words in keywords.yaml.

    Short sections of the reference and of the pages on methods would outrank them, so only their
    headings are searched. Their text is still found, in the entry for the whole page.
    """
    path = Path(config["site_dir"], "search", "search_index.json")
    index = json.loads(path.read_text())
    index["docs"] = [x for x in index["docs"] if not x["location"].startswith("examples/")]
    for entry in index["docs"]:
        if re.match(r"(reference|architecture|paper|\w*methods)\.html#", entry["location"]):
            entry["text"] = ""
    titles = {entry["location"]: entry["title"] for entry in index["docs"]}
    keywords = yaml.safe_load((ROOT / "docs" / "site" / "keywords.yaml").read_text())
    for page, lines in keywords.items():
        for n, line in enumerate(lines):  # each needs a location of its own
            entry = {"location": f"{page}.html?{n}", "title": titles[f"{page}.html"], "text": line}
            index["docs"].append(entry)
    path.write_text(json.dumps(index))


def reference():
    """An entry for each public name, which mkdocstrings fills from its docstring."""
    entries = {title: [] for title in (*SECTIONS.values(), *SUBMODULES.values())}
    for name in qg.__all__:
        public = getattr(qg, name)
        if inspect.isclass(public) or inspect.isfunction(public):
            entries[SECTIONS[public.__module__.split(".")[1]]].append(public)
    for name, title in SUBMODULES.items():
        module = getattr(qg, name)
        entries[title] += [getattr(module, member) for member in module.__all__]
    lines = [
        "# Reference",
        "Every public name, from its docstring. [All names](api.md) is the overview.",
    ]
    for title, members in entries.items():
        lines.append(f"## {title}")
        for public in sorted(members, key=lambda public: public.__name__.lower()):
            lines.append(
                f"::: {public.__module__}.{public.__name__}\n    options: {{heading_level: 3}}"
            )
    return "\n\n".join(lines)
