"""A released import path; the code is in `pidlib.analysis.discrete.hold`."""

from .discrete.hold import held_plant

__all__ = ["held_plant"]
