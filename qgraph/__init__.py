"""From an interferometer, cavities included, to its output quantum state.

The names here, and those of `qgraph.draw` and `qgraph.interferometers`, are the public interface.
"""

from . import draw, interferometers
from .design.circulating import circulating_power
from .design.derivatives import derivative
from .design.fisher import fisher_information, quantum_fisher_information
from .design.operating import operating_point
from .design.resonances import resonances
from .graph.graph import Graph
from .graph.response import Response
from .io.experiment import Experiment, load
from .io.matrices import read_matrix
from .io.perceval import from_perceval, to_perceval
from .io.saving import save
from .io.sax import from_sax, to_sax
from .optics.components import (
    BeamSplitter,
    Circulator,
    Component,
    Isolator,
    Mirror,
    Multiport,
    Slab,
    Space,
)
from .optics.setup import Setup
from .quantum.amplitudes import amplitude, permanent
from .quantum.counting import probabilities, probability
from .quantum.detectors import Detector
from .quantum.distribution import Distribution
from .quantum.heralding import herald
from .quantum.mixtures import MixedState, tensor
from .quantum.moments import moments
from .quantum.operators import annihilate, create
from .quantum.pulses import GaussianPulse, LorentzianPulse, SampledPulse
from .quantum.sampling import sample
from .quantum.sources import coherent, noon, single_photon, squeezed, thermal, two_mode_squeezed
from .quantum.states import State, fock
from .quantum.transform import creation_map, transform
from .quantum.unitarity import check_unitarity
from .support.errors import QGraphError
from .support.limits import limits
from .version import __version__

__all__ = [
    "BeamSplitter",
    "Circulator",
    "Component",
    "Detector",
    "Distribution",
    "Experiment",
    "GaussianPulse",
    "Graph",
    "Isolator",
    "LorentzianPulse",
    "Mirror",
    "MixedState",
    "Multiport",
    "QGraphError",
    "Response",
    "SampledPulse",
    "Setup",
    "Slab",
    "Space",
    "State",
    "__version__",
    "amplitude",
    "annihilate",
    "check_unitarity",
    "circulating_power",
    "coherent",
    "create",
    "creation_map",
    "derivative",
    "draw",
    "fisher_information",
    "fock",
    "from_perceval",
    "from_sax",
    "herald",
    "interferometers",
    "limits",
    "load",
    "moments",
    "noon",
    "operating_point",
    "permanent",
    "probabilities",
    "probability",
    "quantum_fisher_information",
    "read_matrix",
    "resonances",
    "sample",
    "save",
    "single_photon",
    "squeezed",
    "tensor",
    "thermal",
    "to_perceval",
    "to_sax",
    "transform",
    "two_mode_squeezed",
]
