"""Fitting a model to counts over time."""
