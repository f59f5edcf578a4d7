"""Quantum optics of interferometers and cavities: scattering matrices, photon statistics, noise.

The names here, and those of `qgraph.draw`, `qgraph.interferometers` and `qgraph.typing`, are the
public interface. docs/architecture.md is the guide to the rest.
"""

from typing import TYPE_CHECKING

from .support.lazy import defer_imports as _defer_imports
from .support.streams import spell_out_on_narrow_streams as _spell_out_on_narrow_streams
from .version import __version__

# Each of these is imported when it is first used.
if TYPE_CHECKING or not _defer_imports(__name__):
    from . import draw, interferometers, typing
    from .analysis.averaging.average import Average, average
    from .analysis.beats import beat
    from .analysis.circulating import Circulating, circulating_power
    from .analysis.fitting.data import DataSet
    from .analysis.fitting.fit import fit
    from .analysis.fitting.result import Fit
    from .analysis.lineshapes.lorentzian import Lorentzian, lorentzian
    from .analysis.mesh import Mesh, mesh
    from .analysis.metrology.derivatives import derivative
    from .analysis.metrology.fisher import fisher_information
    from .analysis.metrology.quantum_fisher import quantum_fisher_information
    from .analysis.optimization.operating import OperatingPoint, operating_point
    from .analysis.reconstruction.reconstruct import reconstruct
    from .analysis.reconstruction.result import Reconstruction
    from .analysis.resonances.resonances import Resonance, resonances
    from .analysis.series import series
    from .analysis.signals import NoiseBudget, noise_budget, sensitivity, transfer_function
    from .detection.distribution import Distribution
    from .detection.heralding import Herald, herald
    from .detection.homodyne import Quadratures, quadratures
    from .detection.moments import moments
    from .detection.noise import noise
    from .detection.output_states import amplitude, creation_map, transform
    from .detection.permanents import permanent
    from .detection.probabilities import probabilities, probability
    from .detection.qubits.gates import Gate, gate
    from .detection.qubits.states import Qubits, qubits
    from .detection.rates import coincidence_rate, flux, g2, pair_rate
    from .detection.sampling import sample
    from .detection.statistics import Moments
    from .detection.stokes import Stokes, stokes
    from .detection.unitarity.check import Leak, Unitarity, check_unitarity
    from .experiment.detectors import Detector
    from .experiment.heralds import feed_forward
    from .experiment.overlaps import by_source
    from .graph.graph import Graph, Reduction, Step
    from .graph.walks import Walk
    from .io.converters.finesse.converted_model import ConvertedModel, from_finesse
    from .io.converters.netlists import from_netlist
    from .io.converters.perceval import from_perceval, to_perceval
    from .io.converters.sax import from_sax, to_sax
    from .io.experiments.experiment import Experiment, load
    from .io.experiments.saving import save
    from .io.labelled import to_pandas, to_xarray
    from .io.tables.joint_spectra import read_joint_spectrum
    from .io.tables.matrices import read_matrix
    from .network.parameters import grid
    from .network.per_bin import per_bin
    from .optics.circuit import Circuit
    from .optics.components import (
        BeamSplitter,
        Circulator,
        Component,
        Delay,
        FaradayRotator,
        FrequencyShifter,
        Isolator,
        MechanicalMode,
        Mirror,
        Modulator,
        Multiport,
        Polarized,
        Polarizer,
        PolarizingBeamSplitter,
        Resonator,
        Rotator,
        Slab,
        Space,
        Squeezer,
        TwoModeSqueezer,
        WavePlate,
    )
    from .optics.setup import Setup
    from .printing.functions import lambdify
    from .printing.writing import latex, text
    from .response.exact.closed_form import ClosedForm
    from .response.response import Response
    from .states.gaussian.from_moments import gaussian_state
    from .states.gaussian.sources import (
        coherent,
        displaced_squeezed,
        phase_randomized,
        squeezed,
        thermal,
        two_mode_squeezed,
    )
    from .states.operators import annihilate, create
    from .states.phase_space import purity, wigner
    from .states.polarization import polarized
    from .states.sources import bell, entangled_pairs, noon, single_photon
    from .states.spectra.joint_spectrum import JointSpectrum, MixedPulse
    from .states.spectra.pulses import GaussianPulse, LorentzianPulse, Pulse, SampledPulse
    from .states.state import MixedState, State, fock, tensor
    from .support.errors import QGraphError
    from .support.limits import Limits, limits
    from .symbolic.formulas import Formulas
    from .symbolic.parse import symbols
    from .symbolic.simplify.forms import shorten

del TYPE_CHECKING
_spell_out_on_narrow_streams()

__all__ = [
    "Average",
    "BeamSplitter",
    "Circuit",
    "Circulating",
    "Circulator",
    "ClosedForm",
    "Component",
    "ConvertedModel",
    "DataSet",
    "Delay",
    "Detector",
    "Distribution",
    "Experiment",
    "FaradayRotator",
    "Fit",
    "Formulas",
    "FrequencyShifter",
    "Gate",
    "GaussianPulse",
    "Graph",
    "Herald",
    "Isolator",
    "JointSpectrum",
    "Leak",
    "Limits",
    "Lorentzian",
    "LorentzianPulse",
    "Mesh",
    "Mirror",
    "MixedPulse",
    "MixedState",
    "Modulator",
    "Moments",
    "Multiport",
    "OperatingPoint",
    "Polarized",
    "Polarizer",
    "PolarizingBeamSplitter",
    "Pulse",
    "QGraphError",
    "Quadratures",
    "Qubits",
    "Reconstruction",
    "Reduction",
    "Resonance",
    "Response",
    "Rotator",
    "SampledPulse",
    "Setup",
    "Slab",
    "Space",
    "Squeezer",
    "State",
    "Step",
    "Stokes",
    "Unitarity",
    "Walk",
    "WavePlate",
    "__version__",
    "amplitude",
    "annihilate",
    "average",
    "beat",
    "bell",
    "by_source",
    "check_unitarity",
    "circulating_power",
    "coherent",
    "coincidence_rate",
    "flux",
    "feed_forward",
    "g2",
    "pair_rate",
    "create",
    "creation_map",
    "derivative",
    "displaced_squeezed",
    "draw",
    "entangled_pairs",
    "fisher_information",
    "fit",
    "fock",
    "from_finesse",
    "from_netlist",
    "from_perceval",
    "from_sax",
    "gate",
    "gaussian_state",
    "grid",
    "herald",
    "interferometers",
    "lambdify",
    "latex",
    "limits",
    "load",
    "lorentzian",
    "mesh",
    "moments",
    "noise",
    "noon",
    "operating_point",
    "per_bin",
    "permanent",
    "phase_randomized",
    "polarized",
    "probabilities",
    "probability",
    "purity",
    "quadratures",
    "quantum_fisher_information",
    "qubits",
    "read_joint_spectrum",
    "read_matrix",
    "reconstruct",
    "resonances",
    "sample",
    "save",
    "series",
    "shorten",
    "single_photon",
    "squeezed",
    "stokes",
    "symbols",
    "tensor",
    "text",
    "thermal",
    "to_pandas",
    "to_perceval",
    "to_sax",
    "to_xarray",
    "transform",
    "two_mode_squeezed",
    "typing",
    "wigner",
    "MechanicalMode",
    "Resonator",
    "TwoModeSqueezer",
    "NoiseBudget",
    "noise_budget",
    "sensitivity",
    "transfer_function",
]
