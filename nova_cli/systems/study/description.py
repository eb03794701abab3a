"""What a run folder records of its model, so that it is read without the model and without JAX."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from pydantic import BaseModel

from nova_cli.validation import capitalised

OUTAGE = "outage"
_UNITS = {"db": "dB", "dbm": "dBm", "deg": "degrees"}  # by the last word of a name


class Kind(NamedTuple):
    """Of an array, whose lengths may differ between sweep points."""

    axes: int
    is_complex: bool


class Description(BaseModel):
    """A model at one sweep point, or at all of a run's."""

    sense: int = 1
    objective: str = "Objective"  # its label
    scalars: dict[str, str] = {}  # the metrics' labels by name, in the model's order
    vectors: dict[str, str] = {}
    parameters: dict[str, str] = {}  # likewise
    defaults: dict[str, Any] = {}  # of the parameters, where JSON can hold them
    data: dict[str, Kind] = {}
    variables: dict[str, Kind] = {}
    has_estimates: bool = False
    has_outage: bool = False  # whether an answer can meet its constraints on the estimates only

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """All that any of the parts has."""
        fields = parts[0].model_dump()
        for part in parts[1:]:
            for name, own in part.model_dump().items():
                if isinstance(own, dict):
                    fields[name] |= {key: own[key] for key in own if key not in fields[name]}
                else:
                    fields[name] = fields[name] or own
            if part.objective != parts[0].objective:
                fields["objective"] = cls().objective
        return cls.model_validate(fields)


def default_label(name: str) -> str:
    """Such as "Min sinr (dB)" for min_sinr_db."""
    *words, last = name.split("_")
    if words and last.lower() in _UNITS:
        return capitalised(f"{' '.join(words)} ({_UNITS[last.lower()]})")
    return capitalised(" ".join([*words, last]))
