"""Checks a certificate against a statement, in exact arithmetic.

This folder is all that a proof asks you to trust, beside FLINT, SymPy's derivatives and the
classical theorems that it names. It imports nothing from the rest of epikit, so a fault in the
search cannot hide here.
"""
