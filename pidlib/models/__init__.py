"""Plants and controllers. Imports nothing else of pidlib."""

from .errors import PidlibError, PidlibWarning
from .pid import PID
from .plant import Plant

__all__ = ["PID", "PidlibError", "PidlibWarning", "Plant"]
