"""Perceval's circuits and experiments as responses, with polarisation and time bins."""

from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import sympy as sp

from ...response.response import Response
from ...response.scattering_matrix import ScatteringMatrix
from ...support.errors import QGraphError, listing, warn
from ...support.limits import check_limits
from ...support.ports import SEPARATOR, with_axes
from ...support.tasks import checkpoint
from ...symbolic.parse import symbol
from ...symbolic.scalars import scalar_array

if TYPE_CHECKING:
    import perceval as pcvl

_Placed: TypeAlias = "tuple[int, pcvl.components.AComponent]"
"""(the first mode that a component acts on, the component)"""

_SECONDS_PER_FORMULA = 2e-5  # for each entry of a response with symbols


def read_circuit(
    perceval: ModuleType,
    circuit: "pcvl.components.AComponent",
    polarized: bool | None,
    time_bins: int | None,
) -> Response:
    """A circuit or one component, which may be a delay."""
    _warn_of_phase_noise(perceval, [([0], circuit)])
    is_plain = not isinstance(circuit, perceval.TD) and not circuit.requires_polarization
    if is_plain and not polarized and time_bins is None:
        return Response(_matrix(circuit))
    return _response(perceval, circuit.m, [([0], circuit)], polarized, time_bins)


def read_experiment(
    perceval: ModuleType,
    experiment: "pcvl.Experiment",
    noise: "pcvl.NoiseModel | None",
    polarized: bool | None,
    time_bins: int | None,
) -> Response:
    """An experiment's circuit and delays, unless it has more than a response can hold."""
    held = perceval.components.ACircuit | perceval.TD
    others = [
        type(part).__name__ for _, part in experiment.components if not isinstance(part, held)
    ]
    if others:
        raise QGraphError(
            f"This Perceval experiment has loss or feed-forward: {listing(dict.fromkeys(others))}. "
            "Convert its lossless circuits one by one, and join them in a qg.Setup."
        )
    selection = experiment.post_select_fn
    models = [model for model in (noise, experiment.noise) if model is not None]
    has = {
        "heralds": bool(experiment.heralds),
        "post-selection": selection is not None and selection.has_condition,
        "noise": any(model != type(model)() for model in models),
        "detectors": any(detector is not None for detector in experiment.detectors),
    }
    extras = [name for name, present in has.items() if present]
    if extras:
        bare = "its linear_circuit() or unitary_circuit()"
        raise QGraphError(
            f"This Perceval experiment has {listing(extras)}, which a response cannot hold. Pass "
            f"{bare if experiment.is_unitary else 'one without'}, and give the rest to "
            "qg.probabilities. from_perceval(its noise) is one source."
        )
    if experiment.is_unitary:
        return read_circuit(perceval, experiment.unitary_circuit(), polarized, time_bins)
    _warn_of_phase_noise(perceval, experiment.components)
    return _response(perceval, experiment.circuit_size, experiment.components, polarized, time_bins)


def _warn_of_phase_noise(
    perceval: ModuleType, components: Sequence[tuple[Sequence[int], "pcvl.components.AComponent"]]
) -> None:
    parts = (part for _, part in _flattened(perceval, components))
    errors = (part.param("max_error") for part in parts if isinstance(part, perceval.PS))
    if any(not error.defined or float(error) for error in errors):
        warn(
            "A phase shifter has a max_error, which a response cannot hold, so its phase is taken "
            "as exact. For the noise, make the phase a parameter and use qg.average."
        )


def _response(
    perceval: ModuleType,
    size: int,
    components: Sequence[tuple[Sequence[int], "pcvl.components.AComponent"]],
    polarized: bool | None,
    time_bins: int | None,
) -> Response:
    placed = list(_flattened(perceval, components))
    circuits = [part for _, part in placed if not isinstance(part, perceval.TD)]
    if time_bins is None and len(circuits) < len(placed):
        raise QGraphError(
            "This Perceval circuit has a delay, TD, so it needs time bins. Say how many, as in "
            "from_perceval(processor, time_bins=3)."
        )
    if any(part.requires_polarization for part in circuits):
        if polarized is False:
            raise QGraphError("This circuit acts on polarisation. Leave out polarized=False.")
        polarized = True
    modes = tuple(map(str, range(size)))
    if polarized:
        modes = with_axes(modes)
    is_symbolic = not all(part.defined for part in circuits)
    entries = float(len(modes) * (time_bins or 1)) ** 2
    check_limits(
        "This circuit's response, with all its modes,",
        "Use fewer time_bins=.",
        memory=48 * entries,
        seconds=_SECONDS_PER_FORMULA * entries if is_symbolic else 0,
    )
    by_delay = np.zeros(
        (time_bins or 1, len(modes), len(modes)), object if is_symbolic else complex
    )
    by_delay[0] = np.eye(len(modes), dtype=int)
    for first, part in placed:
        checkpoint()
        width = len(modes) // size
        rows = by_delay[:, width * first : width * (first + part.m)]
        if isinstance(part, perceval.TD):
            bins = min(_bins(part), len(rows))
            rows[:] = np.roll(rows, bins, axis=0)
            rows[:bins] = 0
        else:
            matrix = np.array(_matrix(part, is_symbolic))
            rows[:] = np.kron(matrix, np.eye(rows.shape[1] // len(matrix), dtype=int)) @ rows
    if time_bins is None:
        return _labelled(by_delay[0], modes)
    modes = tuple(f"{mode}{SEPARATOR}t{n}" for mode in modes for n in range(time_bins))
    return _labelled(_between_bins(by_delay), modes)


def _labelled(matrix: np.ndarray, modes: tuple[str, ...]) -> Response:
    entries = scalar_array(matrix, "The circuit's matrix")
    return Response(ScatteringMatrix(entries, modes, modes, is_labelled=True))


def _flattened(
    perceval: ModuleType, components: Sequence[tuple[Sequence[int], "pcvl.components.AComponent"]]
) -> Iterator[_Placed]:
    for modes, part in components:
        within = part if isinstance(part, perceval.Circuit) else [([0], part)]
        for inner_modes, inner in within:
            yield modes[0] + inner_modes[0], inner


def _bins(delay: "pcvl.TD") -> int:
    periods = delay.param("t")
    if not periods.defined or not float(periods).is_integer():
        raise QGraphError(
            f"{delay.describe()} is not a whole number of time bins. Give it such a value."
        )
    return int(float(periods))


def _between_bins(by_delay: np.ndarray) -> np.ndarray:
    """The matrix over modes and bins, from one for each delay."""
    bins, size, _ = by_delay.shape
    matrix = np.zeros((size, bins, size, bins), by_delay.dtype)
    for start in range(bins):
        matrix[:, start:, :, start] = by_delay[: bins - start].swapaxes(0, 1)
    return matrix.reshape(size * bins, size * bins)


def _matrix(circuit: "pcvl.components.ACircuit", exact: bool = False) -> np.ndarray | sp.Matrix:
    """With symbols for its free parameters."""
    if circuit.defined and not exact:
        return np.array(circuit.compute_unitary(), dtype=complex)
    matrix = sp.Matrix(circuit.compute_unitary(use_symbolic=True))
    # Within an expression such as a + b, Perceval keeps the symbol of a parameter with a value.
    expressions = circuit.get_parameters(all_params=True, expressions=True)
    within = [given for each in expressions for given in getattr(each, "parameters", ())]
    values = {given.name: given.spv for given in within if given.defined}
    renamed = {
        original: values.get(original.name, symbol(original.name))
        for original in matrix.free_symbols
    }
    return matrix.xreplace(renamed)
