"""PID analysis and tuning with an exact time delay."""

from .models import PID, PidlibError, PidlibWarning, Plant
from .tuning import rules
from .tuning.integrator_fit import fit_integrator
from .tuning.reduction import half_rule, k_simc_reduction

__all__ = [
    "PID",
    "PidlibError",
    "PidlibWarning",
    "Plant",
    "fit_integrator",
    "half_rule",
    "k_simc_reduction",
    "rules",
]
