"""A SAX model function as a part that follows the wavelength.

The function takes only real wavelengths, while resonances need complex ones, and `derivative`
needs Taylor series. A `FrequencyTable` has both. So the function is sampled over a band, more
finely until the table predicts it between the samples, and then serves as measured data do.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from ...network.propagation import SPEED_OF_LIGHT
from ...network.tabulated.tables import FrequencyTable, TableData, frequency_table
from ...optics.components.base import K
from ...optics.components.multiport import Multiport
from ...response.response import Response, scattering_matrix_of
from ...support.arrays import SINGLE_ROUNDING
from ...support.deadline import unless_refused
from ...support.errors import QGraphError, refusing_failures, warn
from ...support.ports import labels_of, ports_of
from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray
from .sax import Model, from_sax

Band: TypeAlias = tuple[float, float]
"""The shortest and the longest wavelength, in metres."""

_Spectrum: TypeAlias = Callable[[FloatArray], ComplexArray]
"""From frequencies in Hz to matrices [frequency, out, in]."""

_MICRON = 1e-6
_USUAL_WL = 1.55  # µm, for a model with no default of its own
_HALF_BAND = 0.2  # of the model's default wavelength; about 1.55 µm it spans the O to U bands
_FAR_AND_WIDE = (0.1e-6, 100e-6)  # where a model must be constant, to count as that
_BLOCK = 512  # wavelengths in every call, since jax compiles anew for each length
_TOLERANCE = 1e-11  # of an amplitude
_SAME = 1e-6  # two calls for one amplitude; above the rounding of a long waveguide's phase
_PHASE_ROUNDING = 2e-15  # of a propagation phase, in the model's own arithmetic
_DELAY_STEP = 1e6  # Hz; across it, a delay of up to 0.5 µs turns by less than π
_OFF_CENTRE = 5**-0.5  # irrational, since whole turns between samples would not show at the middle
_MOST_ENTRIES = 2**20  # samples times entries of the matrix
_FINEST = 1e-14  # relative step in frequency
_NOT_WL = {"wavelength", "wavelengths", "wls", "lam", "lambda_", "f", "freq", "frequency", "omega"}


class SampledModel(Multiport):
    """The part for a table. An entry that is always zero makes no edge."""

    def __init__(self, table: FrequencyTable, ports: tuple[str, ...], polarized: bool) -> None:
        matrix = np.where(table.data.matrices.any(axis=0), np.array(table.matrix(K)), 0)
        super().__init__(matrix.tolist(), ports, polarized=polarized)
        self._passive = table.passive


def named_settings(model: Model, settings: Mapping[str, object]) -> dict[str, object]:
    """Those that SAX would pass: the ones that the function names. `wl` comes from the light."""
    names = inspect.signature(model).parameters
    return {key: value for key, value in settings.items() if key in names and key != "wl"}


def sax_part(
    model: Model, settings: Mapping[str, object], name: str, band: Band | None
) -> Multiport:
    """The part for a function at some settings. It is polarised if its modes are TE and TM."""
    bound = _BoundModel(model, settings, name, band)
    low, high = bound.band
    frequencies = np.linspace(SPEED_OF_LIGHT / high, SPEED_OF_LIGHT / low, _BLOCK)
    if bound.is_constant(frequencies):
        return Multiport(bound.at_middle, bound.ports, polarized=bound.polarized)
    bound.check_for_sampling(frequencies)
    title = f"the SAX model {name!r} (from_netlist's band={low:.6g}, {high:.6g})"
    return SampledModel(_table(bound.spectrum, frequencies, title), bound.ports, bound.polarized)


class _BoundModel:
    """A model with its settings, so that only the wavelength is left to give."""

    def __init__(
        self, model: Model, settings: Mapping[str, object], name: str, band: Band | None
    ) -> None:
        self._model, self._settings, self._name = model, settings, name
        parameters = inspect.signature(model).parameters.values()
        defaults = {parameter.name: parameter.default for parameter in parameters}
        if not _has_wl(defaults) and (others := sorted(_NOT_WL & defaults.keys())):
            raise QGraphError(
                f"The SAX model {name!r} takes {others[0]!r}, which would not vary with the "
                "wavelength. Wrap it in a function of wl, the wavelength in µm."
            )
        self._takes_wl = _has_wl(defaults) or any(x.kind is x.VAR_KEYWORD for x in parameters)
        usual = _MICRON * _number(defaults.get("wl"), _USUAL_WL)
        self.band = band or (usual * (1 - _HALF_BAND), usual * (1 + _HALF_BAND))
        middle = sum(self.band) / 2 / _MICRON
        self._wl0 = _number(settings.get("wl0", defaults.get("wl0")), middle)
        listed = self._response(middle, None)
        if listed.matrix.ndim > 2:
            raise QGraphError(f"The SAX model {name!r} gives a sweep. Give each setting one value.")
        modes = tuple(dict.fromkeys(listed.inputs + listed.outputs))
        self.polarized = all(labels_of(mode) in (["H"], ["V"]) for mode in modes)
        self.ports = ports_of(modes) if self.polarized else modes  # a bare port has H and V
        self.at_middle = self._response(middle, self.ports)

    def _response(self, wl: float | FloatArray, ports: tuple[str, ...] | None) -> Response:
        hint = (
            "Check its settings, and band= if it holds only at some wavelengths. A function of "
            "the instance's dict has one argument without a default."
        )
        with refusing_failures(f"evaluate the SAX model {self._name!r}", hint):
            found = self._model(**self._settings, **({"wl": wl} if self._takes_wl else {}))
        try:
            return from_sax(found, ports, ports)
        except QGraphError as error:
            raise QGraphError(f"The SAX model {self._name!r}: {error} {hint}") from None

    def spectrum(self, frequencies: FloatArray) -> ComplexArray:
        """The matrices [frequency, out, in]."""
        blocks = []
        for start in range(0, len(frequencies), _BLOCK):
            checkpoint()
            blocks.append(self._block(SPEED_OF_LIGHT / _MICRON / frequencies[start:][:_BLOCK]))
        return np.concatenate(blocks, dtype=complex)

    def _block(self, wl: FloatArray) -> np.ndarray:
        # SAX's MMIs divide by their largest value in the sweep, so each sweep holds the peak, wl0.
        padded = np.append(np.resize(wl, _BLOCK), self._wl0)
        with unless_refused():
            found = self._response(padded, self.ports).matrix
            return np.broadcast_to(found, (len(padded), *found.shape[-2:]))[: len(wl)]
        # It may be written for one wavelength at a time.
        return np.array([self._response(x, self.ports).matrix for x in wl.tolist()])

    def is_constant(self, frequencies: FloatArray) -> bool:
        """SAX's ideal parts take `wl` only for its shape. They need no wavelength, and no band."""
        if not self._takes_wl:
            return True
        if np.any(self.spectrum(frequencies) != self.at_middle.matrix):
            return False
        with unless_refused():
            beyond = self.spectrum(SPEED_OF_LIGHT / np.geomspace(*_FAR_AND_WIDE, _BLOCK))
            return bool(np.all(beyond == self.at_middle.matrix))
        return False

    def check_for_sampling(self, frequencies: FloatArray) -> None:
        """Refuse at once what no number of samples would resolve."""
        if scattering_matrix_of(self.at_middle).rounding >= SINGLE_ROUNDING:
            raise QGraphError(
                f"The SAX model {self._name!r} is in single precision, too coarse to interpolate. "
                'Use complex128, and jax.config.update("jax_enable_x64", True).'
            )
        n = len(frequencies) // 3
        in_sweep = self.spectrum(frequencies)[n]
        fault = f"The SAX model {self._name!r} depends on which other wavelengths are in a sweep"
        if abs(self.spectrum(frequencies[[n]])[0] - in_sweep).max() > _SAME:
            raise QGraphError(f"{fault}. Write it so that each wavelength is computed on its own.")
        alone = self._response(float(SPEED_OF_LIGHT / _MICRON / frequencies[n]), self.ports)
        if abs(alone.matrix - in_sweep).max() > _SAME:
            warn(
                f"{fault}. It is taken as in a sweep that includes wl={self._wl0:g}, and SAX will "
                "differ in others."
            )


def _number(value: object, otherwise: float) -> float:
    return float(value) if isinstance(value, int | float) else otherwise


def _has_wl(defaults: Mapping[str, object]) -> bool:
    """The function from `sax.circuit` takes `wl`, but names it only in its instances' settings."""
    return "wl" in defaults or any(_has_wl(x) for x in defaults.values() if isinstance(x, Mapping))


def _table(spectrum: _Spectrum, frequencies: FloatArray, title: str) -> FrequencyTable:
    """Halve each interval in which the table misses the model, until there is none."""
    matrices = spectrum(frequencies)
    turns = np.angle(spectrum(frequencies[:-1] + _DELAY_STEP) * matrices[:-1].conj())
    delays = np.median(turns, axis=0) / (2 * np.pi * _DELAY_STEP)
    tolerance = _TOLERANCE + _PHASE_ROUNDING * 2 * np.pi * frequencies[-1] * abs(delays).max()
    suspects = np.arange(len(frequencies) - 1)  # intervals, by the sample that starts them
    while True:
        table = frequency_table(TableData(title, frequencies, matrices, delays))
        steps = np.diff(frequencies)
        between = frequencies[suspects] + _OFF_CENTRE * steps[suspects]
        [predicted] = table.series(between.astype(complex), 0)
        missed = suspects[abs(predicted - spectrum(between)).max(axis=(1, 2)) > tolerance]
        if not len(missed):
            if len(suspects) == len(steps):
                return table
            suspects = np.arange(len(steps))  # new samples have changed their neighbours too
            continue
        middles = frequencies[missed] + steps[missed] / 2
        fineness = steps[missed] / middles
        if matrices.size > _MOST_ENTRIES or fineness.min() < _FINEST:
            raise QGraphError(
                f"{len(frequencies)} samples do not resolve {title}: it has a jump, noise or very "
                f"fine structure near {SPEED_OF_LIGHT / middles[fineness.argmin()]:.6g} m. Pass a "
                "narrower band=, and compute the model in double precision."
            )
        frequencies = np.insert(frequencies, missed + 1, middles)
        matrices = np.insert(matrices, missed + 1, spectrum(middles), axis=0)
        added = np.searchsorted(frequencies, middles)
        nearby = added[:, None] + np.arange(-3, 3)
        suspects = np.unique(np.clip(nearby, 0, len(frequencies) - 2))
