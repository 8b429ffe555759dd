"""From a logged step test to a model."""

from pathlib import Path

from ..logs.reader import read_step_test
from ..logs.record import StepTest
from .fit import MODELS, fit_model
from .result import Fit

EXAMPLE_LOG = Path(__file__).with_name("simulated_heat_exchanger.csv")
"""A simulated log, whose first lines give the model behind it."""

__all__ = ["EXAMPLE_LOG", "MODELS", "Fit", "StepTest", "fit_model", "read_step_test"]
