"""From a logged step test to a model."""

from pathlib import Path

from .fit import MODELS, Fit, fit_model
from .reader import read_step_test
from .record import StepTest

EXAMPLE_LOG = Path(__file__).with_name("simulated_heat_exchanger.csv")
"""A simulated log, whose first lines give the model behind it."""

__all__ = ["EXAMPLE_LOG", "MODELS", "Fit", "StepTest", "fit_model", "read_step_test"]
