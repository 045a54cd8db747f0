"""Queueing networks with blocking, after "Capacity Planning of Prisons in the Netherlands"."""

from prisonq._checks import ConvergenceError, NoSteadyStateError, ReliabilityWarning
from prisonq._network import Network
from prisonq._variability import Arrivals, Terms

__all__ = [
    "Arrivals",
    "ConvergenceError",
    "Network",
    "NoSteadyStateError",
    "ReliabilityWarning",
    "Terms",
]
from prisonq._data import netherlands_1995, hospital
from prisonq._simulation.steady_state import simulate
from prisonq._solvers.solve import solve
