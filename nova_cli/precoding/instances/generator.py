"""Channels from a function of the user's: calling it, checking its arrays, and keeping them."""

import copy
import os
import pickle
import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Real
from nova_cli.channels.stored import StoredChannels
from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.interface.context import random_stream
from nova_cli.precoding.instances.sizes import resolve_sizes
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.usercode.reference import Reference
from nova_cli.validation import KeyedError, canonical, suggestion

_FADING, _DROP = 1, 0  # the numbers of the streams that the built-in models use for the same
_SUPPLIED = ("network", "realization", "drop_rng")
_AXES = ("user", "bs", "rx", "tx")
_MOST_KEPT_BYTES = 2**32


@dataclass(frozen=True)
class NetworkSizes:
    """What a generator gets as `network`. Where counts differ between cells, it has the largest."""

    cells: int
    users: int
    users_per_cell: int
    tx_antennas: int
    rx_antennas: int
    serving_bs: Integer  # the cell that each user is dealt to, [user]
    group: Integer  # [user]

    @classmethod
    def of(cls, scenario: PrecodingScenario) -> "NetworkSizes":
        """Those that the scenario states, and the defaults of the others."""
        sizes = resolve_sizes(scenario, None)
        tx, rx, own = sizes.tx_antennas, sizes.rx_antennas, sizes.serving_bs
        largest = (int(each.max()) for each in (np.bincount(own), tx, rx))
        return cls(len(tx), len(rx), *largest, own, sizes.stream)  # type: ignore[call-arg, arg-type]


class Generated(NamedTuple):
    """One realisation, under the names that a generator gives its arrays."""

    H: Complex  # [user, bs, rx, tx]
    H_estimate: Complex | None = None  # likewise
    error_variance: Real | None = None  # [user, bs]
    serving_bs: Integer | None = None  # [user]

    @property
    def names(self) -> list[str]:
        """Of the arrays that it has."""
        return [name for name, array in self._asdict().items() if array is not None]


def _numbers(given: Any, name: str) -> Array:
    if (array := np.asarray(given)).dtype.kind not in "iufc":
        raise InputError(f"{name} must be an array of numbers, not {str(given)[:60]!r}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or Inf")
    return np.array(array, complex, order="C")


def _checked(returned: Any) -> Generated:
    given = returned if isinstance(returned, Mapping) else {"H": returned}
    for name in given.keys() - Generated._fields:
        hint = suggestion(str(name), Generated._fields)
        raise InputError(f"the returned dict has the unknown key {name!r}; {hint}")
    if given.get("H") is None:
        raise InputError("return H, or a dict with H")
    found = {name: _numbers(each, name) for name, each in given.items() if each is not None}
    if len(shape := found["H"].shape) != len(_AXES) or 0 in shape:
        cure = "; for one station and [user, tx], return H[:, None, None, :]" * (len(shape) == 2)
        raise InputError(f"H must be [{', '.join(_AXES)}], but has shape {shape}{cure}")
    if "H_estimate" in found and found["H_estimate"].shape != shape:
        raise InputError(f"H_estimate has shape {found['H_estimate'].shape}, but H has {shape}")
    if (variance := found.get("error_variance")) is not None:
        if "H_estimate" not in found:
            raise InputError("error_variance needs H_estimate beside it")
        if variance.shape not in ((), shape[:2]) or (variance != np.abs(variance)).any():
            wanted = f"one number or [user, bs] {shape[:2]}, real and not negative"
            raise InputError(f"error_variance must be {wanted}; it has shape {variance.shape}")
        found["error_variance"] = np.broadcast_to(variance.real, shape[:2])
    if (own := found.get("serving_bs")) is not None:
        if own.shape != shape[:1] or not np.isin(own, range(shape[1])).all():
            wanted = f"a station from 0 to {shape[1] - 1} for each of the {shape[0]} users"
            raise InputError(f"serving_bs must hold {wanted}")
        found["serving_bs"] = own.real.astype(np.int64)
    return Generated(**found)


def _arguments(function: Reference, given: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario's parameters, spelt as the function spells them."""
    every, arguments = list(function.signature().parameters.values())[1:], {}
    named = [p for p in every if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    for key, value in given.items():
        if canonical(key) in ("rng", *_SUPPLIED):
            raise KeyedError(key, "is supplied by NOVA; remove it")
        if len(found := [p.name for p in named if canonical(p.name) == canonical(key)]) > 1:
            cure = "rename one, as a scenario's keys match in any case"
            raise KeyedError(key, f"could be {' or '.join(found)} of {function.name}; {cure}")
        if not (found or any(p.kind is p.VAR_KEYWORD for p in every)):
            known = [p.name for p in named if p.name not in _SUPPLIED]
            hint = suggestion(key, known) if known else "it has none"
            raise KeyedError(key, f"is no parameter of {function.name}; {hint}")
        arguments[found[0] if found else key] = value
    for p in named:
        if p.default is p.empty and p.name not in (*arguments, *_SUPPLIED):
            raise KeyedError(p.name, f"is required, as {function.name} gives it no default")
    return arguments


class Generator:
    """A function with its arguments. It is called once for a realisation, whoever asks for it.

    Sweep points run one after the other, so the arrays wait for the next in a temporary file.
    """

    def __init__(
        self,
        function: Reference,
        arguments: dict[str, Any],
        seed: int,
        fadings: int,
        inputs: Inputs,
    ) -> None:
        self.function = function
        self._arguments = arguments
        self._seed = seed
        self._fadings = fadings
        self.version = function.version_with(arguments)
        self.reads = partial(function.reads, arguments, function.defaults(1), inputs.folder)
        self._offsets: dict[int, int] = {}
        self._kept = inputs.once("generated channels", tempfile.TemporaryFile)
        weakref.finalize(self, self._kept.close)  # `inputs` keeps all generators alive together
        state, streams = pickle.dumps(np.random.get_state()), self._streams(0)  # noqa: NPY002
        with function.calling():
            self.first = self._called(**streams)
            if state != pickle.dumps(np.random.get_state()):  # noqa: NPY002
                raise InputError("it uses np.random; take every random number from `rng`")
        is_unused = pickle.dumps(streams) == pickle.dumps(self._streams(0))
        if is_unused and not function.wanted(1, {"realization": 0}):
            inputs.warn(
                f"{function.name} takes no number from `rng`. If it draws them elsewhere, its "
                "channels differ between runs and shards, and are not paired"
            )

    @property
    def like_a_file(self) -> StoredChannels:
        """The first realisation, which settles the network's sizes."""
        return StoredChannels(self.first.H, _AXES, conjugate=False)

    def _streams(self, realization: int) -> dict[str, Any]:
        return {
            "rng": random_stream(self._seed, realization, _FADING),
            "drop_rng": random_stream(self._seed, realization // self._fadings, _DROP),
            "realization": realization,
        }

    def _called(self, rng: np.random.Generator, **offered: Any) -> Generated:
        supplied = self.function.wanted(1, offered)
        return _checked(self.function.load()(rng, **copy.deepcopy(self._arguments), **supplied))

    def realization(self, index: int) -> Generated:
        """Its arrays, or else an InputError with the user's file and line."""
        if not index:
            return self.first
        if index in self._offsets:
            self._kept.seek(self._offsets[index])
            return pickle.load(self._kept)
        with self.function.calling():
            drawn, first = self._called(**self._streams(index)), self.first
            if (drawn.names, drawn.H.shape) != (first.names, first.H.shape):
                now, then = (f"{', '.join(d.names)} with H of {d.H.shape}" for d in (drawn, first))
                raise InputError(f"it returned {now}, but {then} at first")
        if (end := self._kept.seek(0, os.SEEK_END)) < _MOST_KEPT_BYTES:
            pickle.dump(drawn, self._kept)
            self._offsets[index] = end
        return drawn


def generator_of(scenario: PrecodingScenario, inputs: Inputs) -> Generator | None:
    """That of the scenario's `channel.model`. Sweep points that give it the same share it."""
    channel = scenario.channel
    if not channel.is_generated:
        return None
    with blaming("channel.model"):
        function = Reference.named(channel.model, inputs, "mine.py:draw")
        wanted = function.wanted(1, dict.fromkeys(_SUPPLIED))
    with blaming("channel.parameters"):
        arguments = _arguments(function, channel.parameters or {})
    if channel.fadings > 1 and not wanted.keys() & {"drop_rng", "realization"}:
        cure = "give it a parameter `drop_rng`, and draw from it what a drop's fadings share"
        raise KeyedError("channel.fadings_per_drop", f"has no effect on {function.name}; {cure}")
    identity = channel.model, repr(arguments), scenario.seed, channel.fadings
    if "network" in wanted:
        arguments["network"] = NetworkSizes.of(scenario)
    with blaming("channel.model"):
        generator = inputs.once(
            (*identity, pickle.dumps(arguments.get("network"))),
            lambda: Generator(function, arguments, scenario.seed, channel.fadings, inputs),
        )
    if generator.first.error_variance is not None and channel.csi_error is not None:
        problem = f"has no effect, as {function.name} returns its own estimate and error_variance"
        raise KeyedError("channel.csi_error", f"{problem}; remove it")
    return generator
