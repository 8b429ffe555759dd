"""A released import path; the code is in `pidlib.advice`."""
