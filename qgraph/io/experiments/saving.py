"""Write experiment files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Unpack

import numpy as np
import yaml

from ...experiment.light import InputLight
from ...experiment.options import Options
from ...graph.graph import Graph, is_at_one_frequency, offsets_of
from ...network.modes import modes_of
from ...network.propagation import WAVE_PARAMETERS
from ...network.sidebands import UNKNOWN_SPACING
from ...optics.serialization import plain_value, plain_values
from ...optics.setup import Setup
from ...response.response import Response
from ...response.scattering_matrix import refuse_squeezers
from ...response.system import SystemLike, as_scattering_matrix, bind_system
from ...states.state import StateLike, as_state
from ...support.errors import QGraphError, listing
from ...symbolic.trees import symbols_in
from ..files import MEGABYTE, as_path, write_atomically
from . import systems
from .document import IN_CURLY_QUOTES, MAX_BYTES, Document
from .experiment import Experiment, experiment_file_of
from .experiment_file import VERSION, ExperimentFile, read_experiment_file
from .options import describe_options
from .pulses import with_absolute_paths
from .states import describe_state
from .sweeps import describe_sweep, read_sweep

_YAML_COLUMNS = 120
_KEYS_OF_OPTIONS = {"outputs": ["marginal"], "herald": ["herald", "feed_forward"]}
_HARMLESS_ROUNDING = 1e-12  # more than this could be taken for gain or loss


class _Dumper(yaml.SafeDumper):
    """Quotes a name that has curly quotes of its own, so that `load` keeps them."""

    def represent_scalar(self, tag: str, value: str, style: str | None = None) -> yaml.ScalarNode:
        if IN_CURLY_QUOTES.fullmatch(value) or "\x85" in value:  # or a break that YAML would fold
            style = '"'
        return super().represent_scalar(tag, value, style)


def save(
    path: str | Path,
    system: SystemLike | Experiment,
    state: StateLike | None = None,
    **options: Unpack[Options],
) -> None:
    """Write a file that `load` reads, with nothing rounded. A failure leaves an old file as it was.

    Args:
        path: the file, which is JSON if its name ends in .json, and else YAML
        system: a Setup, a Graph, a Response or a matrix [out, in] that is not swept; or an
            Experiment, with its setup, state and sweep as they are now, and its file's options
        state: photon numbers, a pure state, a source, Gaussian light, or a product of those; it
            takes the place of an Experiment's own
        options: those of `probabilities`, such as `detectors` and `herald`, which do so too. Pulses
            must be Gaussian or Lorentzian.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "splitter.yaml")
    ...     qg.save(path, qg.interferometers.beam_splitter("1/3"), qg.fock(1, 1))
    ...     qg.load(path).run()[1, 1]
    1/9
    """
    if isinstance(system, Experiment):
        file = experiment_file_of(system)
        named = file.system
        description = _describe_experiment(file)
        if state is None and file.state_is_replaced:
            state = file.state
    else:
        named = systems.as_named(system)
        description = _describe_system(named)
    data = {"version": VERSION, **description}
    data.setdefault("inputs", list(named.inputs))
    data.setdefault("outputs", list(named.outputs))
    if state is not None or options:
        bound = file.point(None) if isinstance(system, Experiment) else bind_system(named)
        modes = tuple(bound.inputs)
        for option in options:
            for key in _KEYS_OF_OPTIONS.get(option, [option]):
                data.pop(key, None)
        data |= describe_options(options, modes, tuple(bound.outputs))
    if state is not None:
        light = as_state(state)
        InputLight(light, modes)  # refuses a state that does not fit the inputs
        data["state"] = describe_state(light, modes)
    text = _readable_text(data, path)
    if options:  # only the reader checks them against the system
        read_experiment_file(Document(text, str(path)), as_path(path).parent)
    write_atomically(path, text)


def _describe_experiment(file: ExperimentFile) -> dict[str, object]:
    """The system and the sweep as they are now, and the other keys as the file had them."""
    data = file.data
    others = {key: value for key, value in data.items() if key not in (*systems.KEYS, "version")}
    if file.state_is_replaced:
        others.pop("state", None)
    if others.get("pulses"):
        others["pulses"] = with_absolute_paths(others["pulses"], file.folder)
    sweep = describe_sweep(file.sweep)
    if list(sweep.items()) != list(describe_sweep(read_sweep(data.get("sweep"))).items()):
        others["sweep"] = sweep
    if not isinstance(file.system, Response):
        return _describe_system(file.system) | others
    if file.system is file.system_in_file and isinstance(data["matrix"], list):
        # The rows have the parameters still in them.
        keys = ("parameters", "matrix", "rounding", "at_one_frequency")
        kept = {key: data[key] for key in keys if key in data}
        return kept | others
    description = _describe_system(file.system)
    _require_fixed_matrix(file)
    if file.condition_names or sweep:
        description["parameters"] = plain_values(bind_system(file.system).values)
    return description | others


def _require_fixed_matrix(file: ExperimentFile) -> None:
    """Refuse to vary a parameter whose value is fixed in the saved entries of a Response."""
    bound = bind_system(file.system)
    fixed = {*bound.source.symbols, *bound.network.symbols}
    if "k" in fixed:
        fixed.update(WAVE_PARAMETERS)
    fixed -= {symbol.name for symbol in symbols_in([as_scattering_matrix(file.system).array])}
    varied = set(file.sweep)
    if file.data.get("pulses"):
        varied.update(WAVE_PARAMETERS)
    if fixed & varied:
        raise QGraphError(
            f"The experiment varies {listing(sorted(fixed & varied))}, but its setup is a "
            "Response, which a file holds at one value. Give it the Setup or Graph instead."
        )


def _describe_system(system: systems.NamedSystem) -> dict[str, object]:
    if isinstance(system, Setup):
        return system.to_dict()
    if isinstance(system, Graph):
        return _describe_graph(system)
    scattering = as_scattering_matrix(system)
    refuse_squeezers(scattering, "A matrix in a file", "Save the setup.")
    matrix = scattering.array
    if matrix.ndim > 2:
        raise QGraphError(
            "A file holds one matrix, but this response is swept. Save the setup that it came from."
        )
    description: dict[str, object] = {"matrix": plain_value(np.array(matrix, dtype=object))}
    if scattering.rounding > _HARMLESS_ROUNDING:
        description["rounding"] = float(scattering.rounding)
    if scattering.array_is_at_one_frequency:
        description["at_one_frequency"] = True
    return description


def _describe_graph(graph: Graph) -> dict[str, object]:
    if modes_of(bind_system(graph).source).vertices:
        raise QGraphError(
            "A file of edges cannot say which vertices are resonators or moving mirrors. Save the "
            "setup itself."
        )
    edges = [[source, target, plain_value(weight)] for source, target, weight in graph.edges]
    joined = systems.joined_vertices(graph)
    for port in dict.fromkeys([*graph.inputs, *graph.outputs]):
        if port not in joined:  # `load` would refuse it, so it gets a loop of no weight
            edges.append([port, port, 0])
    description: dict[str, object] = {"parameters": plain_values(graph.parameters), "edges": edges}
    if is_at_one_frequency(graph):
        description["at_one_frequency"] = True
    offsets = offsets_of(graph)
    if offsets is not None:
        is_known = UNKNOWN_SPACING not in symbols_in(offsets.values())
        description["offsets"] = {x: plain_value(offsets[x]) for x in offsets if is_known}
    return description


def _readable_text(data: Mapping[str, object], path: str | Path) -> str:
    """The text of the file. What `load` could not parse is refused now."""
    if as_path(path).suffix.lower() == ".json":
        text = json.dumps(data, indent=2, ensure_ascii=False) + "\n"
    else:
        text = yaml.dump(
            data,
            Dumper=_Dumper,
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
            width=_YAML_COLUMNS,
        )
    if len(text.encode()) > MAX_BYTES:
        raise QGraphError(
            f"The file would exceed the limit of {MAX_BYTES // MEGABYTE} MB that load() reads. "
            "Use numpy.save."
        )
    Document(text, str(path))
    return text
