"""A realisation's true channels and estimates, from a built-in model, a file or a generator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, complex_normal
from nova_cli.channels.correlation import correlation_factors
from nova_cli.channels.estimation import error_variance, estimated, link_powers
from nova_cli.channels.line_of_sight import line_of_sight
from nova_cli.channels.stored import StoredChannels
from nova_cli.files.inputs import blaming
from nova_cli.interface.context import random_stream
from nova_cli.precoding.instances.generator import Generator
from nova_cli.precoding.instances.placement import Layout, place
from nova_cli.precoding.instances.sizes import Sizes
from nova_cli.precoding.keys.scenario import PrecodingScenario

# The numbers of their random streams.
_FADING = 1
_ESTIMATION = 4
_LINE_OF_SIGHT = 5
_CORRELATION = 8


class Channels(NamedTuple):
    """One realisation's channels, with noise power 1 and zeros at absent antennas."""

    H: Array  # [user, bs, rx, tx]
    estimate: Array | None = None  # likewise; None with perfect knowledge
    error_variance: Array | None = None  # of each entry of H − estimate, [user, bs]
    layout: Layout | None = None  # if a path loss model made them
    serving_bs: Array | None = None  # if a generator chose them, [user]

    @property
    def known(self) -> Array:
        """The channels that methods see: the estimate, if there is one."""
        return self.H if self.estimate is None else self.estimate


@dataclass(frozen=True)
class Source(ABC):
    """Where the channels of a scenario at one sweep point come from."""

    scenario: PrecodingScenario
    sizes: Sizes
    noise_amplitudes: Array  # [user], over the least of them

    @abstractmethod
    def channels(self, realization: int) -> Channels:
        """The truth does not depend on `csi_error`, nor does the noise in the estimate."""

    def link_powers(self, H: Array) -> Array:
        """Each link's power gain [user, bs], as a mean over its pairs of antennas."""
        return link_powers(H, self.sizes.rx_antennas, self.sizes.tx_antennas)

    def _received(self, H: Array) -> Array:
        """H with zeros at absent antennas, and divided by each user's noise amplitude."""
        sizes = self.sizes
        if self.scenario.problem_class.multi_antenna_users:
            H = H * (np.arange(H.shape[2]) < sizes.rx_antennas[:, None])[:, None, :, None]
        H = H * (np.arange(H.shape[3]) < sizes.tx_antennas[:, None])[:, None, :]
        return H / self.noise_amplitudes[:, None, None, None]

    def _of_given(self, realization: int, H: Array, estimate: Array | None) -> Channels:
        """Given arrays state no statistics, so a link counts as white fading of its own power."""
        H, share = self._received(H), self.scenario.channel.csi_error
        if estimate is not None:
            estimate = self._received(estimate)
        elif share is None:
            return Channels(H)
        else:
            white = complex_normal(self._stream(realization, _ESTIMATION), *H.shape)
            amplitudes = np.sqrt(self.link_powers(H)) * self.noise_amplitudes[:, None]
            estimate = estimated(H, self._received(white * amplitudes[:, :, None, None]), share)
        # From the estimate, or the variance would give away each link's true power.
        return Channels(H, estimate, error_variance(self.link_powers(estimate), share or 0.0))

    def _stream(self, realization: int, stream: int) -> np.random.Generator:
        return random_stream(self.scenario.seed, realization, stream)


class ModelSource(Source):
    """H = √gain · (√(K / (K + 1)) · line of sight + √(1 / (K + 1)) · fading)."""

    @cached_property
    def _shape(self) -> tuple[int, int, int, int]:
        rx, tx = self.sizes.rx_antennas, self.sizes.tx_antennas
        return len(rx), len(tx), rx.max(), tx.max()

    def _fading(self, realization: int) -> tuple[Array, Array | None]:
        """Fading of unit power, and its estimate. For long-term CSI, factors of covariances."""
        channel, shape = self.scenario.channel, self._shape
        rng = self._stream(realization, _FADING)
        H, estimate = complex_normal(rng, *shape), None
        if channel.csi_error is not None:
            independent = complex_normal(self._stream(realization, _ESTIMATION), *shape)
            estimate = estimated(H, independent, channel.csi_error)
        if channel.correlation is None:
            return H, estimate
        if channel.fadings > 1:
            rng = self._stream(realization // channel.fadings, _CORRELATION)
        rank = min(channel.rank or shape[3], shape[3])
        factors = correlation_factors(rng, shape[:2], shape[3], channel.correlation, rank)
        if channel.csi == "long_term":
            return factors, None
        return H[..., :rank] @ factors, None if estimate is None else estimate[..., :rank] @ factors

    def _line_of_sight(self, realization: int, layout: Layout | None) -> Array:
        drop = realization // self.scenario.channel.fadings
        rng, shape = self._stream(drop, _LINE_OF_SIGHT), self._shape
        departures = np.angle(layout.offsets) if layout else rng.uniform(0, 2 * np.pi, shape[:2])
        return line_of_sight(rng, departures, *shape[2:])

    def channels(self, realization: int) -> Channels:
        channel, layout, amplitudes = self.scenario.channel, None, np.ones(self._shape[:2])
        if channel.path_loss:
            layout = place(self.scenario, self.sizes, realization)
            amplitudes = 10 ** (-layout.loss_db / 20)
        scattered, direct = 1.0, None  # the fading's share of the power, and the other part
        if channel.k_factor_db is not None:
            scattered = 1 / (1 + 10 ** (channel.k_factor_db / 10))
            direct = np.sqrt(1 - scattered) * self._line_of_sight(realization, layout)

        def whole(fading: Array) -> Array:
            H = np.sqrt(scattered) * fading
            if direct is not None and channel.csi == "long_term":  # the two covariances add
                H = np.ascontiguousarray(np.linalg.qr(np.concatenate([direct, H], axis=2), "r"))
            elif direct is not None:
                H = H + direct
            return self._received(H * amplitudes[:, :, None, None])

        fading, estimate = self._fading(realization)
        if estimate is None:
            return Channels(whole(fading), layout=layout)
        assert channel.csi_error is not None
        powers = scattered * (amplitudes / self.noise_amplitudes[:, None]) ** 2
        return Channels(whole(fading), whole(estimate), channel.csi_error * powers, layout)


@dataclass(frozen=True)
class FileSource(Source):
    """Channels that were read from a file."""

    stored: StoredChannels
    estimates: StoredChannels | None

    def channels(self, realization: int) -> Channels:
        with blaming("channel.path"):
            H = self.stored.realization(realization)
        with blaming("channel.estimate"):
            estimate = self.estimates.realization(realization) if self.estimates else None
        return self._of_given(realization, H, estimate)


@dataclass(frozen=True)
class GeneratorSource(Source):
    """Channels that a function of the user's draws."""

    generator: Generator

    def channels(self, realization: int) -> Channels:
        H, estimate, variance, own = self.generator.realization(realization)
        channels = self._of_given(realization, H, estimate)._replace(serving_bs=own)
        if variance is None:
            return channels
        return channels._replace(error_variance=variance / self.noise_amplitudes[:, None] ** 2)
