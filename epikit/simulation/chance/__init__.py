"""Exact runs in whole people."""

from .batches import stochastic

__all__ = ["stochastic"]
