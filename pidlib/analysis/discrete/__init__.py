"""Sampled time: the hold, the pulse transfer function and the digital PID."""
