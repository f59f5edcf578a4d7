"""All detectors of Advanced LIGO against DARM. It needs `pip install --no-deps finesse-ligo`."""

import gc
import importlib.util
from pathlib import Path

import numpy as np

SPAN, STEPS = 0.01, 1000  # degrees


def _model(order):
    import finesse

    folder = Path(importlib.util.find_spec("finesse_ligo").origin).parent
    text = (folder / "katscript" / "aligo.kat").read_text()
    model = finesse.Model()
    model.parse(text.replace("disabled=true", "enabled=false").replace("order=1", f"order={order}"))
    model.modes("off")
    if order > 1:  # no ratios that make sidebands coincide
        model.f2, model.f3 = 45.4e6, 118.3e6
    gc.collect()  # or the call would pay for the parser's garbage
    return model


def _digest(model):
    names = [detector.name for detector in model.detectors]
    return lambda found: np.array([found[x] / np.abs(found[x]).max() for x in names], complex)


def qgraph(order):
    import qgraph as qg

    model, tunings = _model(order), np.linspace(-SPAN, SPAN, STEPS + 1)
    return lambda: qg.from_finesse(model).run({"DARM.DC": tunings}), _digest(model)


def finesse(order):
    from finesse.analysis.actions import Xaxis

    model = _model(order)
    return lambda: model.run(Xaxis("DARM.DC", "lin", -SPAN, SPAN, STEPS)), _digest(model)
