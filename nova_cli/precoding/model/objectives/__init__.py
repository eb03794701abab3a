"""The objectives that a scenario can name."""

from nova_cli.precoding.model.objectives.base import (
    Concave,
    Epigraph,
    Objective,
    Quality,
    RateUtility,
)
from nova_cli.precoding.model.objectives.built_in import GeometricMean, MaxMin, MinPower, SumRate

__all__ = [
    "OBJECTIVES",
    "Concave",
    "Epigraph",
    "GeometricMean",
    "MaxMin",
    "MinPower",
    "Objective",
    "Quality",
    "RateUtility",
    "SumRate",
]

OBJECTIVES: dict[str, Objective] = {
    objective.name: objective for objective in (MaxMin(), SumRate(), GeometricMean(), MinPower())
}
