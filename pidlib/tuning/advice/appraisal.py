"""A released import path; the code is in `pidlib.advice.appraisal`."""

from ...advice.appraisal import Appraisal

__all__ = ["Appraisal"]
