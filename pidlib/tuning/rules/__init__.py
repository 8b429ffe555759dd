"""Tuning rules: a plant and the rule's knob in, a PID out."""

from ..registry import rule
from .long_delay import syrcos_kookos
from .simc_family import i_simc, k_simc, k_simc_filter, k_simc_pi, simc, simc_pi, simc_pid

__all__ = [
    "i_simc",
    "k_simc",
    "k_simc_filter",
    "k_simc_pi",
    "simc",
    "simc_pi",
    "simc_pid",
    "syrcos_kookos",
    "rule",
]
