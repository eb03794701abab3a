"""Names and numbers as people type them, and the pydantic types that accept them."""

import ast
import difflib
import inspect
import re
import textwrap
import unicodedata
from collections.abc import Callable, Collection, Iterable
from itertools import zip_longest
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationError,
    model_validator,
)
from pydantic_core import core_schema

_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED_DIGITS = re.compile(r"(?<=\d)_(?=\d{3}(\D|$))")


def plain(text: str) -> str:
    """Text with typographic dashes, spaces and full-width forms made ASCII, and trimmed."""
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip()


def canonical(name: str) -> str:
    """A key or name in lower case, with underscores, and in the interface's spelling."""
    name = re.sub(r"[\s-]+", "_", plain(name).lower())
    return name.replace("isation", "ization").replace("neighbors", "neighbours")


def capitalised(text: str) -> str:
    """The text with a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def as_number(value: Any) -> Any:
    """The int or float that a text spells; anything else unchanged."""
    if not isinstance(value, str):
        return value
    text = _GROUPED_DIGITS.sub("", plain(value))
    if not _NUMBER.fullmatch(text):
        return value
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 100 else float(text)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(canonical(word), choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"


def _number(value: Any) -> Any:
    value = as_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        comma = isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value)
        hint = " (use a decimal point, and no thousands separator)" if comma else ""
        raise ValueError(f"expected a finite number, got {str(value)[:60]!r}{hint}")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Index = Annotated[int, Field(ge=0), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_number)]


def between(low: float, high: float) -> Any:
    """Metadata that bounds a number type."""
    return Field(ge=low, le=high)


def _known(given: Any, known: Collection[str]) -> str:
    if canonical(str(given)) not in known:
        raise ValueError(f"unknown value {str(given)[:60]!r}; {suggestion(str(given), known)}")
    return canonical(str(given))


def one_of(known: Callable[[], Collection[str]]) -> Any:
    """Metadata that makes a text one of a registry's names, as a Literal would of fixed ones."""
    return GetPydanticSchema(
        lambda source, handler: core_schema.no_info_before_validator_function(
            lambda given: _known(given, known()), handler(source)
        ),
        lambda schema, handler: handler(schema) | {"enum": list(known())},
    )


def names_code(text: str) -> bool:
    """Whether a text stands for something in a file of the user's, as FILE.py:NAME."""
    return bool(re.search(r"\.py\s*(:|$)", text, re.IGNORECASE))


def one_of_or_code(known: Callable[[], Collection[str]]) -> Any:
    """Like `one_of`, but FILE.py:NAME will do as well."""

    def checked(given: Any) -> str:
        text = str(given).strip()
        return text if names_code(text) else _known(text, [*known(), "FILE.py:NAME"])

    code = {"type": "string", "pattern": r"\.py:\w+$"}
    return GetPydanticSchema(
        lambda source, handler: core_schema.no_info_before_validator_function(
            checked, handler(source)
        ),
        lambda *_: {"anyOf": [{"enum": list(known())}, code]},
    )


def field_notes(model: type[BaseModel]) -> dict[str, str]:
    """The docstrings of a model's fields, inherited ones included."""
    notes = {}
    for owner in reversed(model.__mro__):
        if issubclass(owner, Documented):
            (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
            assert isinstance(definition, ast.ClassDef)
            for pair in zip_longest(definition.body, definition.body[1:]):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(note))):
                        notes[name] = inspect.cleandoc(note)
                    case ast.AnnAssign(ast.Name(name)), _:
                        notes.pop(name, None)
    return notes


class Documented(BaseModel):
    """Its fields' docstrings describe them. pydantic would read those at every import."""

    model_config = ConfigDict(defer_build=True)  # a run uses few of the models

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        schema = handler(core)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, note in field_notes(cls).items():
            if name in properties:
                properties[name]["description"] = note
        return schema


class Section(Documented):
    """A mapping of a scenario. Keys and choices match in any case; unknown ones are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        respelt = {}
        for key, value in given.items():
            name = canonical(str(key))
            if name not in cls.model_fields:
                raise KeyedError(key, f"unknown key; {suggestion(name, cls.model_fields)}")
            annotation = cls.model_fields[name].annotation
            if get_origin(annotation) is Literal and value is not None:
                try:
                    value = _known(value, get_args(annotation))
                except ValueError as error:
                    raise KeyedError(key, str(error)) from None
            if value is not None:  # a key left empty means its default
                respelt[name] = value
        return respelt


class KeyedError(ValueError):
    """A mistake at a dotted key, relative to the section being validated."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = str(key), problem


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], raw: Any, prefix: str = "") -> Model:
    """The model of raw values, or a KeyedError for their first mistake."""
    try:
        return model.model_validate(raw)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    path = [prefix, *map(str, error["loc"])]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, KeyedError):
        path.append(cause.key)
        problem = cause.problem
    elif cause:
        problem = str(cause)
    elif error["type"] == "missing":
        problem = "is required"
    elif error["type"] in ("model_type", "dict_type"):
        problem = f"needs keys and values, got {str(error['input'])[:60]!r}"
    else:
        problem = f"{error['msg'].removeprefix('Input ')}, got {str(error['input'])[:60]}"
    raise KeyedError(".".join(filter(None, path)), problem)
