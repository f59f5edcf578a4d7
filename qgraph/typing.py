"""Names for what qgraph's functions take and return, to annotate your own with.

The classes of results, such as `Distribution` and `Herald`, are in `qgraph` itself.
"""

from .detection.output_states import CreationMap
from .experiment.detectors import Detectors
from .experiment.heralds import Heralds
from .experiment.options import Imperfections, Options, Pulses
from .experiment.overlaps import Overlaps
from .network.parameters import Values
from .printing.functions import NumpyFunction
from .response.system import SystemLike
from .states.basis import CountsByPort, Outcome, OutcomeLike
from .states.polarization import Polarization
from .states.sources import QubitModes
from .states.state import StateLike
from .support.ports import Port, Ports
from .support.tasks import ExecutorLike
from .symbolic.types import ArrayLike, ComplexResult, MatrixLike, Parameter, RealResult, ScalarLike

__all__ = [
    "ArrayLike",
    "ComplexResult",
    "CountsByPort",
    "CreationMap",
    "Detectors",
    "ExecutorLike",
    "Heralds",
    "Imperfections",
    "MatrixLike",
    "NumpyFunction",
    "Options",
    "Outcome",
    "OutcomeLike",
    "Overlaps",
    "Parameter",
    "Polarization",
    "Port",
    "Ports",
    "Pulses",
    "QubitModes",
    "RealResult",
    "ScalarLike",
    "StateLike",
    "SystemLike",
    "Values",
]
