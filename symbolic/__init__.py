"""Laws, equations and queues, and the exact mathematics that derives their quantities."""

from typing import TYPE_CHECKING

from symbolic import old_paths
from symbolic.calculus.validity import conditions_of
from symbolic.core import inputs as inputs
from symbolic.core.lazy import on_first_use
from symbolic.display.printing import latex
from symbolic.equations.fixed_point import FixedPointEquation
from symbolic.equations.iteration import IterationEquation
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ClosedFormError, ModelError, UnstableQueueError
from symbolic.laws.combinations import Mixture
from symbolic.laws.compound import Poisson, RandomSum
from symbolic.laws.counts import Discrete, FromPGF, Geometric
from symbolic.laws.fitted import Empirical, LogNormal, Lomax, Weibull
from symbolic.laws.general import General, GeneralCount, GeneralInflow
from symbolic.laws.inflows import CompoundPoisson, Drift, FromExponent, GammaProcess, Subordinated
from symbolic.laws.markovian import MAP
from symbolic.laws.times import (
    Deterministic,
    Erlang,
    Exponential,
    FromLST,
    Gamma,
    PhaseType,
    Uniform,
)
from symbolic.queues.bulk_service import BulkServiceQueue
from symbolic.queues.gated import GatedQueue
from symbolic.queues.markov_dependent import MarkovDependentQueue
from symbolic.queues.semi_markov import SemiMarkovQueue
from symbolic.renewal.process import MarkovRenewalProcess

if TYPE_CHECKING:
    from symbolic.laws.density import FromPDF
    from symbolic.queues.single_server import SingleServerQueue
    from symbolic.recursions.recursion import StochasticRecursion

old_paths.install()

__getattr__, __dir__ = on_first_use(
    __name__,
    FromPDF="laws.density",
    SingleServerQueue="queues.single_server",
    StochasticRecursion="recursions.recursion",
)

__all__ = [
    "MAP",
    "BulkServiceQueue",
    "ClosedFormError",
    "CompoundPoisson",
    "Deterministic",
    "Discrete",
    "Drift",
    "Empirical",
    "Erlang",
    "Exponential",
    "FixedPointEquation",
    "FromExponent",
    "FromLST",
    "FromPDF",
    "FromPGF",
    "Gamma",
    "GammaProcess",
    "GatedQueue",
    "General",
    "GeneralCount",
    "GeneralInflow",
    "Geometric",
    "IterationEquation",
    "LogNormal",
    "Lomax",
    "MarkovDependentQueue",
    "MarkovRenewalProcess",
    "MatrixEquation",
    "Mixture",
    "ModelError",
    "PhaseType",
    "Poisson",
    "RandomSum",
    "SemiMarkovQueue",
    "SingleServerQueue",
    "StochasticRecursion",
    "Subordinated",
    "Uniform",
    "UnstableQueueError",
    "Weibull",
    "conditions_of",
    "latex",
]
