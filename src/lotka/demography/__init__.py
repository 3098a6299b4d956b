"""Matrix models of age and stage, in constant and random environments, and viability from counts."""

from lotka.demography._environments import RandomMatrices, Risk, StochasticGrowth
from lotka.demography._matrix_model import MatrixModel
from lotka.demography._projection import Projection
from lotka.demography._viability import Viability, viability

__all__ = ["MatrixModel", "Projection", "RandomMatrices", "Risk", "StochasticGrowth", "Viability", "viability"]
