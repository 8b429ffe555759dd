"""PID analysis and tuning with an exact time delay."""

from .models import PID, PidlibError, PidlibWarning, Plant
from .tuning import rules

__all__ = ["PID", "PidlibError", "PidlibWarning", "Plant", "rules"]
