"""Tuning rules: a plant and the rule's knob in, a PID out."""

from typing import TYPE_CHECKING

from ..tuning.registry import rule
from .amigo_family import amigo_pi, amigo_pid
from .delta_family import delta_pd, delta_pi, delta_pid
from .first_order_pi import dsd, imc_pi, wang_shao
from .kappa_tau_family import kappa_tau_pi, kappa_tau_pid
from .long_delay import syrcos_kookos
from .magnitude_optimum import drmo, mo
from .simc_family import i_simc, k_simc, k_simc_filter, k_simc_pi, simc, simc_pi, simc_pid
from .unstable_imc import imc_pidf
from .ziegler_nichols_family import (
    ziegler_nichols_pi,
    ziegler_nichols_pid,
    ziegler_nichols_step_pi,
    ziegler_nichols_step_pid,
)

__all__ = [
    "amigo_pi",
    "amigo_pid",
    "delta_pd",
    "delta_pi",
    "delta_pid",
    "drmo",
    "dsd",
    "i_simc",
    "imc_pi",
    "imc_pidf",
    "k_simc",
    "k_simc_filter",
    "k_simc_pi",
    "kappa_tau_pi",
    "kappa_tau_pid",
    "mo",
    "rule",
    "simc",
    "simc_pi",
    "simc_pid",
    "syrcos_kookos",
    "wang_shao",
    "ziegler_nichols_pi",
    "ziegler_nichols_pid",
    "ziegler_nichols_step_pi",
    "ziegler_nichols_step_pid",
]

if not TYPE_CHECKING:  # mypy would take any name for a rule

    def __getattr__(name):
        """Name the members of a family that is asked for as if it were one rule."""
        members = " or ".join(rule for rule in __all__ if rule.startswith(f"{name}_"))
        hint = f"; choose {members}" if members else ""
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}{hint}")
