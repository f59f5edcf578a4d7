"""Experiment files: a system, the light that enters it, and how it is detected."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from ...analysis import signals
from ...detection.distribution import Distribution
from ...detection.qubits.states import Qubits
from ...detection.unitarity.check import Unitarity, check_unitarity
from ...graph.graph import Graph
from ...network.parameters import Values
from ...optics.setup import Setup
from ...response.response import Response
from ...response.system import SystemLike
from ...states.state import MixedState, State
from ...support.deadline import timed
from ...support.decoding import decode
from ...support.errors import QGraphError, warn
from ...support.ownership import Editable, copied
from ...support.tasks import ExecutorLike
from ...symbolic.types import ComplexResult, IntArray, RealResult, Whole
from ..files import as_path, read_bytes
from .conditions import KEYS
from .document import MAX_BYTES, Document
from .experiment_file import ExperimentFile, read_experiment_file
from .signal import Signal
from .sweeps import Sweep, copied_values
from .systems import as_named, response_at


def load(path: str | Path) -> "Experiment":
    """Read an experiment from a YAML or JSON file, whose keys are listed in docs/files.md.

    A mistake in the file raises an error that gives the line number. Nothing in the file is run as
    code.

    Args:
        path: the file; others that it names are looked up relative to its folder

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "mixer.yaml")
    ...     _ = path.write_text('''
    ...         parameters: {a: pi/4}
    ...         matrix: [[cos(a), sin(a)], [-sin(a), cos(a)]]
    ...         state: [1, 1]
    ...     ''')
    ...     experiment = qg.load(path)
    >>> experiment.run()[1, 1], experiment.run({"a": "pi/6"})[1, 1]
    (0, 1/4)
    """
    path = as_path(path)
    text = decode(read_bytes(path, MAX_BYTES), path)
    return Experiment(Document(text, str(path)), path.parent)


class Experiment(Editable):
    """A system, a state and how it is detected, from a file. `load` makes one.

    Args:
        document: the parsed file
        folder: where to look for the files that it names

    Attributes:
        setup: a Setup; a Graph if the file gives edges; a Response if it gives a matrix
        state: the input state, or None if the file has none
        sweep: {parameter: values}, each along an axis of its own

    These three may be replaced, and the methods and `save` then use the new value. Arrays are
    copied. To change an option such as the detectors, pass it to `save` and load that file. No
    method changes an experiment, so threads may share one.
    """

    def __init__(self, document: Document, folder: Path) -> None:
        self._as_read = read_experiment_file(document, folder)
        self.setup = self._as_read.system
        self.state: State | MixedState | None = self._as_read.state
        self.sweep = self._as_read.sweep
        for sentence in self._as_read.unused_parameter_warnings():
            warn(sentence)

    if not TYPE_CHECKING:  # which would then let any attribute be set

        def __setattr__(self, name: str, value: object) -> None:
            if name in KEYS and name != "state" and not callable(value):
                raise QGraphError(
                    f"Assigning {name} would not change the experiment. Edit its file, or write "
                    "another with options, as in qg.save(path, experiment, detectors=…)."
                )
            super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        if state["_setup"] is self._as_read.system_in_file:  # `save` knows the file's by identity
            self._as_read = replace(self._as_read, system_in_file=self.setup)

    @property
    def setup(self) -> Setup | Graph | Response:
        """The system. A bare matrix that is assigned becomes a Response."""
        return self._setup

    @setup.setter
    def setup(self, system: SystemLike) -> None:
        self._setup = as_named(system)

    @property
    def sweep(self) -> Sweep:
        """{parameter: values}, each along an axis of its own."""
        return self._sweep

    @sweep.setter
    def sweep(self, values: Values) -> None:
        self._sweep = cast(Sweep, copied_values(values))

    @property
    def outputs(self) -> tuple[str, ...]:
        """The ports or modes that an outcome or a sample counts, at the file's values."""
        return experiment_file_of(self).counted_outputs(None)

    @property
    def frequency(self) -> RealResult | None:
        """The frequency of the file's `signal`, if any, in Hz: an array, a number or a formula."""
        return cast(RealResult | None, copied(self._as_read.signal.frequency))

    @timed
    def response(
        self, values: Values | None = None, *, executor: ExecutorLike | None = None
    ) -> Response:
        """The response matrix Γ[out, in], over the file's sweep.

        Args:
            values: these override the file's parameters and sweep; None leaves one a symbol
            executor: where to run a sweep
        """
        return response_at(self.setup, experiment_file_of(self).point(values), executor)

    @timed
    def run(
        self, values: Values | None = None, *, executor: ExecutorLike | None = None
    ) -> Distribution:
        """The distribution of the counts: `probabilities` with the file's state and options.

        Args:
            values, executor: as in `response`
        """
        return experiment_file_of(self).distribution(values, executor)

    @timed
    def sample(
        self,
        shots: Whole,
        seed: Whole | np.random.Generator | None = None,
        values: Values | None = None,
        *,
        executor: ExecutorLike | None = None,
    ) -> IntArray:
        """Counts drawn from that distribution, as an integer array (..., shots, outputs).

        Args:
            shots: how many, at each point of the sweep
            seed: the same seed gives the same samples
            values: as in `response`
            executor: where to run a sweep and draw the samples
        """
        return experiment_file_of(self).samples(shots, seed, values, executor)

    @timed
    def qubits(self, values: Values | None = None) -> Qubits:
        """`qubits`, on the file's rails and with its state, herald and options.

        Args:
            values: as in `response`. Only the system's parameters may be swept.
        """
        shape, found = experiment_file_of(self).qubits(values)
        if shape:
            raise QGraphError(
                "The state or the options change along this sweep. Give one value at a time."
            )
        return next(found)

    @timed
    def check(self, photons: Whole = 2, values: Values | None = None) -> Unitarity:
        """`check_unitarity`, with the file's relations.

        Args:
            photons: every state of up to this many is tried
            values: as in `response`
        """
        relations = cast(list[str], self._as_read.relations)  # any other kind is refused there
        return check_unitarity(self.response(values), photons, relations=relations)

    @timed
    def transfer_function(self, values: Values | None = None) -> ComplexResult:
        """`transfer_function` of the file's `signal`. Its frequencies are the last axis.

        Args:
            values: as in `response`
        """
        file = experiment_file_of(self)
        source = file.signal.required_source()
        return signals.transfer_function(self.setup, source, *file.signal_arguments(values))

    @timed
    def sensitivity(self, values: Values | None = None) -> RealResult:
        """`sensitivity` to the file's `signal`, with its state or else the vacuum.

        Args:
            values: as in `response`
        """
        file = experiment_file_of(self)
        source, state = file.signal.required_source(), file.noise_state(values)
        return signals.sensitivity(self.setup, state, source, *file.signal_arguments(values, state))

    @timed
    def noise_budget(self, values: Values | None = None) -> signals.NoiseBudget:
        """`noise_budget` at the target of the file's `signal`, referred to its source if any.

        Args:
            values: as in `response`
        """
        file = experiment_file_of(self)
        state = file.noise_state(values)
        arguments = file.signal_arguments(values, state)
        return signals.noise_budget(self.setup, state, *arguments, source=file.signal.source)


def set_signal(experiment: Experiment, signal: Signal) -> None:
    """For the command's flags. `save` still writes the file's own."""
    experiment._as_read = replace(experiment._as_read, signal=signal)


def experiment_file_of(experiment: Experiment) -> ExperimentFile:
    """An experiment's file, with the setup, state and sweep that the experiment has now."""
    return replace(
        experiment._as_read,
        system=experiment.setup,
        state=experiment.state,
        sweep=cast(Sweep, copied_values(experiment.sweep)),  # its entries may have been replaced
    )
