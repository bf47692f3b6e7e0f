"""Fitting a model to an outbreak, by maximum likelihood."""
