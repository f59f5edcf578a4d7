"""Write experiment files."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..channel.input_light import InputLight
from ..graph.graph import Graph
from ..graph.solution import Solution
from ..graph.system import as_solution
from ..optics import netlist
from ..optics.setup import Setup
from ..states.state import as_state
from ..support.errors import QGraphError
from . import conditions
from .document import MAX_BYTES, Document
from .experiment import SYSTEM_KEYS, VERSION, Experiment
from .files import write_whole


def save(path: str | Path, system: Any, state: Any = None) -> None:
    """Write an Experiment, or a system and a pure state, as a file that `load` reads: JSON for .json, else YAML."""
    others: dict[str, Any] = {}
    written = None
    if isinstance(system, Experiment):
        others = {
            key: value
            for key, value in system._data.items()
            if key not in (*SYSTEM_KEYS, "version")
        }
        state = system.state if state is None and system.state is not system._read_state else state
        if isinstance(system._data.get("matrix"), list):  # with its parameters still in it
            written = {key: system._data[key] for key in ("parameters", "matrix")}
        elif "matrix" in system._data:
            others["parameters"] = system._data["parameters"]
        system = system.setup
    if isinstance(system, Setup):
        data = system.to_dict()
    elif isinstance(system, Graph):
        edges = [[u, v, netlist.plain_value(weight)] for u, v, weight in system.edges]
        edges += [
            [port, port, 0]
            for port in {*system.inputs, *system.outputs} - {v for e in edges for v in e[:2]}
        ]
        data = {"parameters": netlist.plain_values(system.parameters), "edges": edges}
    else:
        system = as_solution(system)
        data = written or {"matrix": netlist.plain_value(np.array(_single(system), dtype=object))}
    data = {"version": VERSION, **data, **others}
    data.setdefault("inputs", list(system.inputs))
    data.setdefault("outputs", list(system.outputs))
    if state is not None:
        state = as_state(state)
        InputLight(state, system.inputs)  # refuses a state that does not fit the inputs
        data["state"] = conditions.describe_state(state, system.inputs)
    if Path(path).suffix.lower() == ".json":
        text = json.dumps(data, indent=2, ensure_ascii=False) + "\n"
    else:
        text = yaml.safe_dump(
            data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120
        )
    if len(text.encode()) > MAX_BYTES:
        raise QGraphError(
            f"The file would pass the limit of {MAX_BYTES // 2**20} MB that load() reads. Use numpy.save."
        )
    Document(text, str(path))  # refuse now what could not be read back
    write_whole(path, text)


def _single(response: Solution) -> np.ndarray:
    if response.array.ndim > 2:
        raise QGraphError(
            "A file holds one matrix, but this response is swept. Save the setup that it came from."
        )
    return response.array
