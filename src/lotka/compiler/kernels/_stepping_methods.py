"""The methods that go in steps, by the name that a `Spec` gives them."""

from lotka.compiler.kernels._adaptive_tau import AdaptiveLeap
from lotka.compiler.kernels._euler_multinomial import EulerMultinomial
from lotka.compiler.kernels._fixed_tau import FixedLeap
from lotka.compiler.kernels._method import Method

METHODS: dict[str, type[Method]] = {"fixed leap": FixedLeap, "adaptive leap": AdaptiveLeap, "euler": EulerMultinomial}
