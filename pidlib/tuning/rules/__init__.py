"""Tuning rules: a plant and the rule's knob in, a PID out."""

from ..registry import rule

__all__ = ["rule"]
