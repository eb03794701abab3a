"""Numbers with as many digits as their uncertainty supports."""

import math

_MOST_DIGITS = 6  # beyond which the solvers themselves are not accurate
_NEGLIGIBLE = 1e-30  # what a solver leaves of a quantity that it drives to 0
LEAST_SAMPLES = 10  # the independent samples that it takes to rank methods
UNBOUNDED = " ± ?"
UNBOUNDED_NOTE = "± ?: with so few samples, the interval is wider than the number."


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def matched(values: list[float], half_width: float) -> tuple[list[str], str]:
    """The values to the place of the half-width's second digit, and any power of ten to add."""
    if 0 < max(map(abs, values)) < _NEGLIGIBLE:
        return ["≈0"] * len(values), ""
    size = _exponent(max(map(abs, values)))
    place = _exponent(float(f"{half_width:.2g}")) - 1 if half_width > 0 else size - 3
    place = max(place, size - _MOST_DIGITS + 1)
    shift = size if size < -4 or size > 5 else 0
    texts = [
        f"{round(v / 10.0**shift, shift - place) + 0.0:.{max(shift - place, 0)}f}" for v in values
    ]
    return texts, f"e{shift}" if shift else ""


def is_unbounded(mean: float, half_width: float, samples: int) -> bool:
    """Whether an interval is wider than its mean, and rests on too few samples to be read."""
    return samples < LEAST_SAMPLES and half_width > abs(mean)


def with_interval(mean: float, half_width: float, samples: int = LEAST_SAMPLES) -> str:
    """Such as 4.74 ± 0.12 or (1.2 ± 3.4)e-13; or 3 ± ? if it `is_unbounded`."""
    if not math.isfinite(mean):
        return "-"
    if 0 < abs(mean) < _NEGLIGIBLE and not half_width >= _NEGLIGIBLE:
        return "≈0"
    if not math.isfinite(half_width):
        return f"{mean:.4g}"
    if is_unbounded(mean, half_width, samples):
        return f"{float(f'{mean:.2g}'):g}{UNBOUNDED}"
    (centre, width), power = matched([mean, half_width], half_width)
    return f"({centre} ± {width}){power}" if power else f"{centre} ± {width}"


def with_bounds(estimate: float, low: float, high: float) -> str:
    """Such as 4.75 [4.65, 4.86]."""
    texts, power = matched([estimate, low, high], (high - low) / 2)
    return "{} [{}, {}]".format(*(text + power for text in texts))


def percent(share: float) -> str:
    """A share that reads 0% or 100% only if it is."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"
