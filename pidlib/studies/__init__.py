"""The studies' printed results, the ledger that judges them, and their physical plants."""

from .ledger import Ledger
from .parameters import check_parameter_names, number_parameter, plant_parameter

__all__ = ["Ledger", "check_parameter_names", "number_parameter", "plant_parameter"]
