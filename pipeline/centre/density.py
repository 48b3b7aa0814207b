"""The flat-topped density of 3.7: level within `half_width` of its centre, and normal beyond.

f(p) = exp(−max(0, |p − μ| − h)² / 2σ²) / (√(2πσ²) + 2h),    h = α·ln(V + 1)
"""

import math

from scipy.special import erfinv


def normaliser(sigma: float, half_width: float) -> float:
    """The area under the unscaled density: its two normal tails and its flat top."""
    return math.sqrt(2 * math.pi) * sigma + 2 * half_width


def quantile(level: float, centre: float, sigma: float, half_width: float) -> float:
    """The price below which the share `level` of the density lies.

    Appendix 4, with the central mass |2q − 1| where the text has max(q, 1 − q).
    """
    area = abs(2 * level - 1) * normaliser(sigma, half_width)
    if area <= 2 * half_width:
        distance = area / 2
    else:
        distance = half_width + math.sqrt(2) * sigma * float(erfinv((area - 2 * half_width) / normaliser(sigma, 0)))
    return centre + math.copysign(distance, level - 0.5)


def half_width(alpha: float, volume: float, days: int = 1) -> float:
    """From one day's price to a later one's, the flat top widens with the root of the days between."""
    return alpha * math.sqrt(days) * math.log1p(volume)
