"""The size and survival of a population, from animals that are caught, marked and caught again."""

from lotka.recapture._estimate import compare, estimate
from lotka.recapture._result import Comparison, Estimate, Quantity
from lotka.recapture._triple_catch import triple_catch

__all__ = ["Comparison", "Estimate", "Quantity", "compare", "estimate", "triple_catch"]
