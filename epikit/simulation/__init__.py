"""Runs of a system, one at a time or in ensembles."""
