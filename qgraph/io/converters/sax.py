"""Responses to and from SAX's S-dictionaries, whose keys are (in, out)."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ...response.numeric.series import FLOAT_ROUNDING
from ...response.response import Response
from ...response.scattering_matrix import ScatteringMatrix, refuse_squeezers
from ...response.system import SystemLike, as_scattering_matrix
from ...support.arrays import given_rounding
from ...support.errors import QGraphError, brief, import_extra, refusing_failures
from ...support.ports import (
    SEPARATOR,
    MappingLike,
    Port,
    Ports,
    axis_of,
    covered_modes,
    labels_of,
    modes_named,
    port_names,
    port_of,
    ports_of,
    with_axes,
)
from ...symbolic.scalars import number_array
from ...symbolic.types import ArrayLike, ComplexArray, SupportsArray

SDict: TypeAlias = MappingLike[tuple[Port, Port], complex | ArrayLike]
"""{(input, output): amplitude}"""

SDense: TypeAlias = tuple[SupportsArray, Mapping[str, int]]
"""A matrix, and the index of each port."""

SCoo: TypeAlias = tuple[SupportsArray, SupportsArray, SupportsArray, Mapping[str, int]]
"""The rows, columns and values of a sparse matrix, and the index of each port."""

Model: TypeAlias = Callable[..., SDict | SDense | SCoo]
"""A function from settings, such as wl, to one of the forms above."""

_Entries: TypeAlias = dict[tuple[str, str], np.ndarray]

_SAX_MODES = {"H": "TE", "V": "TM"}


def to_sax(
    system: SystemLike, *, polarized: bool | None = None
) -> dict[tuple[str, str], ComplexArray]:
    """A system as a SAX S-dictionary {(input, output): Γ[output, input]}, with arrays for a sweep.

    To use it as a SAX model, give the input and the output at each physical port the same name.

    Args:
        system: a Setup, a Graph, a Response or a matrix [out, in], with a value for every parameter
        polarized: whether the modes "A@H" and "A@V" become SAX's "A@TE" and "A@TM". By default
            they do for a polarised setup, and not where a user named plain ports so.

    >>> qg.to_sax(qg.Response([[0.6], [0.8j]], ["in0"], ["out0", "out1"]))
    {('in0', 'out0'): array(0.6+0.j), ('in0', 'out1'): array(0.+0.8j)}
    """
    scattering = as_scattering_matrix(system).in_floats()
    refuse_squeezers(scattering, "SAX")
    inputs, outputs = scattering.inputs, scattering.outputs
    if polarized or (polarized is None and scattering.is_labelled):
        inputs = port_names(map(_as_sax_spells, inputs), "With H as TE and V as TM, the inputs")
        outputs = port_names(map(_as_sax_spells, outputs), "With H as TE and V as TM, the outputs")
    return {
        (source, target): scattering.array[..., row, column].copy()
        for column, source in enumerate(inputs)
        for row, target in enumerate(outputs)
    }


def _as_sax_spells(mode: str) -> str:
    port, _, label = mode.partition(SEPARATOR)
    return f"{port}{SEPARATOR}{_SAX_MODES[label]}" if label in _SAX_MODES else mode


def from_sax(
    model: SDict | SDense | SCoo | Model | tuple[Model, object],
    inputs: Ports | None = None,
    outputs: Ports | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    polarized: bool = False,
) -> Response:
    """A SAX model as a Response, with Γ[output, input] = model[input, output] or 0 if missing.

    By default every port is an input and an output, in order of first mention; but if no port is
    both, the inputs are those that light comes from. The modes "in0@TE" and "in0@TM" may also be
    called "in0@H" and "in0@V", wherever a mode is named.

    Args:
        model: an S-dictionary, in which arrays are a sweep; SAX's dense or sparse form, which
            needs the extra "sax"; a function that returns one; or the result of `sax.circuit`
        inputs: the ports to take as columns, in order
        outputs: the ports to take as rows, in order
        settings: what to call a function with, in SAX's units, such as {"wl": 1.55}
        polarized: whether to list the modes as a polarised setup does: port by port, as "in0@H"
            and "in0@V". It is implied by such a name, or a bare port, in `inputs` or `outputs`.

    >>> response = qg.from_sax({("in0", "out0"): 0.6, ("in0", "out1"): 0.8j})
    >>> response.inputs, response.outputs, complex(response.factor("in0", "out1"))
    (('in0',), ('out0', 'out1'), 0.8j)
    >>> guide = {("in0@TE", "out0@TE"): 0.9, ("in0@TM", "out0@TM"): 0.7}
    >>> qg.from_sax(guide, polarized=True).inputs
    ('in0@H', 'in0@V')
    """
    sdict = _sdict(_evaluated(model, settings))
    entries = _entries(sdict)
    ports = list(dict.fromkeys(port for pair in entries for port in pair))
    sources = list(dict.fromkeys(source for source, _ in entries))
    targets = list(dict.fromkeys(target for _, target in entries))
    if not set(sources).isdisjoint(targets):
        sources = targets = ports
    columns = port_names(() if inputs is None else inputs, "The inputs")
    rows = port_names(() if outputs is None else outputs, "The outputs")
    respelt = [name for name in (*columns, *rows) if name not in ports]
    for name in respelt:
        covered_modes(ports, name, "port")
    if polarized or respelt:
        columns = _polarized_modes(columns or ports_of(sources), ports, "The inputs")
        rows = _polarized_modes(rows or ports_of(targets), ports, "The outputs")
        entries = _by_axis(entries)
    else:
        columns, rows = columns or tuple(sources), rows or tuple(targets)
    rounding = max(FLOAT_ROUNDING, given_rounding(list(sdict.values())))
    matrix = _matrix(entries, columns, rows).astype(complex)
    is_labelled = bool(polarized or respelt)
    return Response(
        ScatteringMatrix(matrix, columns, rows, rounding=rounding, is_labelled=is_labelled)
    )


def _polarized_modes(names: Sequence[str], known: Sequence[str], what: str) -> tuple[str, ...]:
    """The modes that some names stand for. A port has H and V, even if SAX lists only one."""
    modes = []
    for name in names:
        covered = covered_modes(known, name, "port")
        unfit = [mode for mode in covered if labels_of(mode) not in (["H"], ["V"])]
        if unfit:
            raise QGraphError(
                f"{unfit[0]!r} is neither TE nor TM, so it has no polarisation here. List the "
                "modes to keep in inputs= and outputs=, or pass the model through sax.multimode."
            )
        modes += modes_named(name, with_axes([port_of(name)]))
    return port_names(modes, what)


def _by_axis(entries: _Entries) -> _Entries:
    """The entries between TE and TM modes, named with H and V."""
    renamed = {
        mode: f"{port_of(mode)}{SEPARATOR}{axis_of(mode)}"
        for pair in entries
        for mode in pair
        if labels_of(mode) in (["H"], ["V"])
    }
    port_names(renamed.values(), "With TE as H and TM as V, this model's ports")
    return {
        (renamed[a], renamed[b]): x
        for (a, b), x in entries.items()
        if a in renamed and b in renamed
    }


def _evaluated(model: object, settings: Mapping[str, object] | None) -> object:
    if isinstance(model, tuple) and len(model) == 2 and callable(model[0]):
        model, _ = model  # sax.circuit returns a description beside the function
    if callable(model):
        with refusing_failures("evaluate this SAX model", "Check its settings."):
            return model(**(settings or {}))
    if settings:
        raise QGraphError("This SAX model is already evaluated. For settings, pass its function.")
    return model


@refusing_failures(
    "read this tuple as a SAX model", "Pass (matrix, ports) or (rows, columns, values, ports)."
)
def _tuple_as_sdict(model: tuple[object, ...]) -> object:
    """SAX does the reading, since the order of the indices has changed between its versions."""
    sax = import_extra("sax", "sax")
    match model:
        case (matrix, Mapping() as ports):
            return sax.sdict((np.asarray(matrix), ports))  # jax would not check the indices
        case (rows, columns, values, Mapping() as ports):
            # Entries at one place add, as in sax.sdense.
            places, which = np.unique(np.array([rows, columns]), axis=1, return_inverse=True)
            given = np.asarray(values)
            summed = np.zeros((*given.shape[:-1], places.shape[1]), dtype=given.dtype)
            np.add.at(summed.T, which.ravel(), given.T)
            first_mentions = np.argsort(np.unique(which, return_index=True)[1])
            return sax.sdict((*places[:, first_mentions], summed[..., first_mentions], ports))
    return model


def _sdict(model: object) -> Mapping[tuple[object, object], object]:
    if isinstance(model, tuple):
        model = _tuple_as_sdict(model)
    if not isinstance(model, Mapping) or not model or not all(map(_is_pair, model)):
        raise QGraphError(
            f'Expected an S-dictionary such as {{("in0", "out0"): 1}}, received {brief(model)}.'
        )
    return model


def _entries(model: Mapping[tuple[object, object], object]) -> _Entries:
    return {
        (str(source), str(target)): number_array(value, f"The entry {source} → {target}")
        for (source, target), value in model.items()
    }


def _is_pair(key: object) -> bool:
    return isinstance(key, tuple) and len(key) == 2


def _matrix(entries: _Entries, inputs: Sequence[str], outputs: Sequence[str]) -> np.ndarray:
    """The entries as an array (..., out, in)."""
    zero = np.zeros(())
    row_by_row = [entries.get((source, target), zero) for target in outputs for source in inputs]
    try:
        cells = np.broadcast_arrays(*row_by_row)
    except ValueError:
        raise QGraphError(
            "The entries of this S-dictionary have shapes that do not broadcast."
        ) from None
    return np.stack(cells, axis=-1).reshape(*cells[0].shape, len(outputs), len(inputs))
