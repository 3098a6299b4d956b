"""Exact runs, the ODE and their results. The public names are in `lotka`."""
