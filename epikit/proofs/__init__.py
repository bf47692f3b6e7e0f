"""Stability for all parameter values: a search for a certificate, and a separate check of it."""

from .proof import Proof, prove_stability

__all__ = ["Proof", "prove_stability"]
