"""From an interferometer, cavities included, to its output quantum state.

The names here, and those of `qgraph.draw` and `qgraph.interferometers`, are the public interface.
"""

from .budget import limits
from .errors import QGraphError
from .graph.graph import Graph
from .graph.response import Response
from .optics import interferometers
from .optics.components import BeamSplitter, Circulator, Component, Isolator, Mirror, Multiport, Slab, Space
from .optics.setup import Setup
from .quantum.amplitudes import amplitude, permanent
from .quantum.counting import probabilities, probability
from .quantum.detectors import Detector
from .quantum.distribution import Distribution
from .quantum.moments import moments
from .quantum.operators import annihilate, create
from .quantum.pulses import GaussianPulse, LorentzianPulse, SampledPulse
from .quantum.sampling import sample
from .quantum.sources import coherent, noon, single_photon, squeezed, thermal, two_mode_squeezed
from .quantum.states import MixedState, State, fock, tensor
from .quantum.transform import creation_map, herald, transform
from .quantum.unitarity import check_unitarity
from .version import __version__
