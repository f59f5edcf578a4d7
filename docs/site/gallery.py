"""Draw the pictures of docs/gallery.md: `python docs/site/gallery.py [NAME…]`.

A NAME is a file in examples/, such as cnot.py; by default all are drawn. Each has a function in
gallery_photons.py or gallery_waves.py, named like the file with _yaml for .yaml. It takes what the
example defines and the Axes to plot on, and returns the system to show beside the plot, if any.
"""

import contextlib
import io
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import gallery_photons
import gallery_waves
from matplotlib import pyplot
from PIL import Image

import qgraph as qg

ROOT = Path(__file__).parents[2]
PLOTS = vars(gallery_photons) | vars(gallery_waves)
PLOT_INCHES, WIDEST_SYSTEM, TALLEST_SYSTEM = (4.2, 2.9), 6.2, 4.2
DPI, COLOURS, GAP = 150, 128, 24


def run(path):
    """The Experiment of a file, or the names that a script defines."""
    if path.suffix == ".yaml":
        return qg.load(path)
    with contextlib.redirect_stdout(io.StringIO()):
        return SimpleNamespace(**runpy.run_path(str(path)))


def rendered(figure, dpi):
    file = io.BytesIO()
    figure.savefig(file, dpi=dpi)
    pyplot.close(figure)
    return Image.open(file).convert("RGB")


def drawing(system):
    """At its own size, unless that is too large for the page."""
    if isinstance(system, qg.Setup):
        figure = qg.draw.setup(system).figure
        if figure.get_figwidth() > 1.5 * WIDEST_SYSTEM:  # its words would be too small to read
            pyplot.close(figure)
            figure = qg.draw.setup(system, labels=False).figure
    else:
        figure = qg.draw.graph(system).figure
    width, height = figure.get_size_inches()
    return rendered(figure, DPI * min(1, WIDEST_SYSTEM / width, TALLEST_SYSTEM / height))


def side_by_side(panels):
    width = GAP + sum(panel.width + GAP for panel in panels)
    height = GAP + max(panel.height for panel in panels)
    picture, left = Image.new("RGB", (width, height), "white"), GAP
    for panel in panels:
        picture.paste(panel, (left, (height - panel.height) // 2))
        left += panel.width + GAP
    return picture


def draw(name):
    figure, ax = pyplot.subplots(figsize=PLOT_INCHES, layout="constrained")
    plot = PLOTS[name.removesuffix(".py").replace(".", "_")]
    system = plot(run(ROOT / "examples" / name), ax)
    panels = [] if system is None else [drawing(system)]
    picture = side_by_side([*panels, rendered(figure, DPI)])
    target = ROOT / "docs" / "gallery" / f"{plot.__name__}.png"
    # Of Pillow's methods, this one keeps white white and rare colours apart.
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)
    print(f"{target.relative_to(ROOT)}: {target.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    pyplot.rcParams.update(
        {
            "font.size": 9,
            "legend.frameon": False,
            "axes.spines.top": False,
            "axes.spines.right": False,
        }
    )
    examples = sorted(path.name for path in (ROOT / "examples").glob("*.*"))
    names = [Path(name).name for name in sys.argv[1:]] or examples
    if unknown := set(names) - set(examples):
        sys.exit(f"Not in examples/: {', '.join(sorted(unknown))}. Give names such as cnot.py.")
    for name in names:
        draw(name)
