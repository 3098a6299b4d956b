"""Emit the inverse of the standard normal distribution function, for any number of lanes.

As in Giles (2011), "Approximating the erfinv function", the quantile is 2u - 1 times a smooth function of
t = -ln(4u(1 - u)). One polynomial then serves all but one draw in 800, so lanes seldom need a second.
"""

from lotka.compiler._ir import Value
from lotka.compiler.kernels._elementary import power_series
from lotka.compiler.kernels._xoshiro import logarithm

_TAIL_FROM = 6.0
# Chebyshev fits, made with mpmath.chebyfit: in t - 3 for t up to 6, and in √t - 4.25 for √t up to 6.01.
_CENTRE = (
    2.2960351246249893, 0.34171699465347355, -0.00811494865227188, -0.001182539609516907,
    0.0002758583704556616, -1.798373734939537e-05, -2.4720482290488727e-06, 6.363754722792986e-07,
    -3.350095660299385e-08, -7.731741579835613e-09, 1.5709249398042486e-09, -4.445128141466335e-11,
    -2.451280429125391e-11, 3.8197652293615316e-12, 1.0120741433990258e-14, -7.544489532412346e-14,
    8.781899953988973e-15, 4.6625262696972085e-16, -2.1469010509320288e-16, 1.1702840919097793e-17,
    2.1739209520704286e-18, -2.4991136851659917e-19,
)  # fmt: skip
_TAIL = (
    5.787277866012329, 1.42832497726366, 0.001007980677900202, -0.0008596919780989166,
    0.00030006318583283793, -9.110328554590861e-05, 3.108459322404448e-05, -1.4421673920533022e-05,
    8.21272556195596e-06, -4.541228097254112e-06, 2.107407883560787e-06, -7.286742507960655e-07,
    1.319584012798054e-07, 3.6201315681520405e-08, -4.265217126985369e-08, 1.902242145180313e-08,
    -4.3214953763201254e-09, -2.8080505743132404e-10, 6.469542593657532e-10, -2.582351474321926e-10,
    5.0104292150941e-11, 1.5599887342485846e-12, -6.182144599507634e-12, 2.7690033016935823e-12,
    -4.011070176676924e-13, -1.100129377934673e-13, 4.65879551862472e-14, -4.561909858419343e-15,
)  # fmt: skip


def normal_quantile(u: Value) -> Value:
    """For `u` at least 2^-53 from 0 and from 1, as `uniform` gives it."""
    code, t = u.code, -logarithm(4.0 * u * (1.0 - u))
    ratio = code.variable(power_series(_CENTRE, t - 3.0))
    with code.when((t > _TAIL_FROM).any(), likely=False):
        ratio.set(code.select(t > _TAIL_FROM, power_series(_TAIL, code.intrinsic("sqrt", t) - 4.25), ratio.get()))
    return (2.0 * u - 1.0) * ratio.get()
