"""Numerical pieces that several subjects share."""
