"""Stability for all parameter values: a search for a certificate, and a separate check of it."""

from functools import partial

from ..moved import forward

__getattr__ = partial(forward, "proofs")
