"""PID analysis and tuning with an exact time delay."""

from .analysis.loop import Loop
from .models import PID, PidlibError, PidlibWarning, Plant
from .tuning import rules
from .tuning.integrator_fit import fit_integrator
from .tuning.matching import match_knob, match_ms
from .tuning.optimal import optimal_pid, pareto_front
from .tuning.reduction import half_rule, k_simc_reduction

__all__ = [
    "PID",
    "Loop",
    "PidlibError",
    "PidlibWarning",
    "Plant",
    "fit_integrator",
    "half_rule",
    "k_simc_reduction",
    "match_knob",
    "match_ms",
    "optimal_pid",
    "pareto_front",
    "rules",
]
