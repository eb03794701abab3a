"""The problem instances of a scenario at one sweep point."""

from functools import partial
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, complex_normal
from nova_cli.channels.correlation import correlation_factors
from nova_cli.channels.layout import drop_users, hexagonal_sites
from nova_cli.channels.misread import could_be_misread
from nova_cli.channels.path_loss import MODELS
from nova_cli.methods.context import random_stream
from nova_cli.model.instance import Instance
from nova_cli.scenario.blocked import refuse_blocked, without_blocked
from nova_cli.scenario.channel_file import read_channel_file
from nova_cli.scenario.design import Origin, ProblemBuilder
from nova_cli.scenario.inputs import Inputs, blaming
from nova_cli.scenario.receipt import Receipt
from nova_cli.scenario.schema import Scenario
from nova_cli.scenario.sizes import check_size, resolve_sizes
from nova_cli.scenario.values import one_each
from nova_cli.spelling import KeyedError

_DEFAULT_REALIZATIONS = 10
_DEFAULT_SNR_DB = 10.0
_UNITS = "use power_dbm and noise_dbm with absolute gains, and snr_db with normalised ones"


class Layout(NamedTuple):
    """Positions as complex numbers, and the loss of each link."""

    sites: Array  # [bs]
    users: Array  # [user]
    loss_db: Array  # [user, bs]
    spacing: float = 1.0


class Instances:
    """Builds the problem of each realisation, after checking that all of them can be built."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        self.scenario, self._inputs = scenario, inputs
        file = read_channel_file(scenario, inputs)
        self.stored = file.channels if file else None
        sizes = dealt = resolve_sizes(scenario, self.stored)
        if self.stored and scenario.channel.drop_blocked:
            self.stored, sizes = without_blocked(self.stored, dealt)
        long_term = scenario.channel.csi == "long_term"  # whose links have up to tx rows
        check_size(sizes, int((sizes.tx_antennas if long_term else sizes.rx_antennas).max()))
        self.sizes = sizes
        users, cells = len(sizes.stream), len(sizes.tx_antennas)
        self.count = scenario.realizations or (
            self.stored.realizations if self.stored else _DEFAULT_REALIZATIONS
        )
        if self.stored and self.count > self.stored.realizations:
            raise KeyedError(
                "realizations", f"is {self.count}, but the file holds {self.stored.realizations}"
            )

        snr_db = _DEFAULT_SNR_DB if scenario.snr_db is None else scenario.snr_db
        power_db = one_each(scenario.power_dbm or [snr_db], cells, "power_dbm", "cell")
        noise_db = one_each(scenario.noise_dbm or [0.0], users, "noise_dbm", "user")
        self.power = 10 ** ((power_db - noise_db.min()) / 10)
        self.noise_amplitudes = 10 ** ((noise_db - noise_db.min()) / 20)

        self.builder = ProblemBuilder(
            scenario, sizes.stream, sizes.serving_bs, sizes.tx_antennas, self.power, inputs
        )
        origin = Origin("channel.path", "power_dbm" if scenario.power_dbm else "snr_db", _UNITS)
        snrs_db = [self._checked_snrs_db(r, origin) for r in range(self.count if file else 1)]
        self.receipt: Receipt | None = None
        if file:
            dropped = len(dealt.stream) - users if scenario.channel.drop_blocked else None
            self.receipt = Receipt.of(file, sizes, self.count, dropped, np.array(snrs_db))

    def _checked_snrs_db(self, realization: int, origin: Origin) -> Array:
        """Each user's SNR at its station's full power, as a mean over pairs of antennas."""
        H, sizes = self._channels(realization), self.sizes
        own = H[np.arange(len(H)), sizes.serving_bs]
        if self.stored:
            refuse_blocked(own, realization)
        self.builder.check_gains(H, origin, realization)
        pairs = sizes.rx_antennas * sizes.tx_antennas[sizes.serving_bs]
        gains = (np.abs(own) ** 2).sum(axis=(1, 2)) / pairs
        with np.errstate(divide="ignore"):
            return 10 * np.log10(gains * self.power[sizes.serving_bs])

    @property
    def channel_digest(self) -> str | None:
        """A short hash of realisation 0 as read from a file; None for a built-in model."""
        return self.stored.digest() if self.stored else None

    @property
    def channel_scalars(self) -> int:
        """The real numbers that the other stations would send to give station 0 their channels.

        A link takes 2 · rx · tx of them, or r (2 tx − r) if it is a covariance of rank r.
        """
        tx, rx = self.sizes.tx_antennas[1:], self.sizes.rx_antennas
        if self.scenario.channel.csi != "long_term":
            return int(2 * rx.sum() * tx.sum())
        rank = np.linalg.matrix_rank(self._channels(0)[:, 1:])
        return int((rank * (2 * tx - rank)).sum())

    @property
    def read_as_before(self) -> bool:
        """Whether NOVA 0.1, if it read the channels' and limits' files at all, read the same."""
        inputs = self._inputs
        return not any(
            inputs.once(("misread", name), partial(could_be_misread, inputs.find(name)))
            for name in list(inputs.hashes)
            if not inputs.matching(name)
        )

    def layout(self, realization: int) -> Layout:
        """The user drop. Without a path loss model it is a schematic, with unit spacing."""
        channel, bs = self.scenario.channel, self.sizes.serving_bs
        rng = random_stream(self.scenario.seed, realization, "topology")
        sites = hexagonal_sites(len(self.power))
        if not (model := MODELS.get(channel.model)):
            return Layout(
                sites, sites[bs] + drop_users(rng, len(bs), 0.15), np.zeros((len(bs), len(sites)))
            )
        spacing = channel.site_distance_m or model.site_distance
        nearest = channel.min_distance_m or model.min_distance
        if nearest >= spacing / 2:
            key = "min_distance_m" if channel.min_distance_m else "site_distance_m"
            raise KeyedError(
                f"channel.{key}",
                f"users {nearest:g} m from their site do not fit between sites {spacing:g} m apart",
            )
        users = spacing * (sites[bs] + drop_users(rng, len(bs), nearest / spacing))
        distances = np.abs(users[:, None] - spacing * sites)
        loss = model.draw(rng, distances, channel.carrier_ghz, channel.shadowing)
        if self.scenario.power_dbm is None:
            reference = channel.reference_distance_m or spacing / np.sqrt(3)
            loss -= model.loss(np.array(reference), channel.carrier_ghz)
        return Layout(spacing * sites, users, loss, spacing)

    def _fading(self, realization: int) -> Array:
        channel, sizes = self.scenario.channel, self.sizes
        rng = random_stream(self.scenario.seed, realization, "fading")
        links, rx, tx = (
            (len(sizes.stream), len(self.power)),
            sizes.rx_antennas.max(),
            sizes.tx_antennas.max(),
        )
        H = complex_normal(rng, *links, rx, tx)
        if channel.correlation is None:
            return H
        rank = min(channel.rank or tx, tx)
        factors = correlation_factors(rng, links, tx, channel.correlation, rank)
        return factors if channel.csi == "long_term" else H[..., :rank] @ factors

    def _channels(self, realization: int) -> Array:
        sizes = self.sizes
        if self.stored:
            with blaming("channel.path"):
                H = self.stored.realization(realization)
        else:
            H = self._fading(realization)
            if self.scenario.channel.model in MODELS:
                H = H * 10 ** (-self.layout(realization).loss_db / 20)[:, :, None, None]
        if self.scenario.family.multi_antenna_users:
            H = H * (np.arange(H.shape[2]) < sizes.rx_antennas[:, None])[:, None, :, None]
        H = H * (np.arange(H.shape[3]) < sizes.tx_antennas[:, None])[:, None, :]
        return H / self.noise_amplitudes[:, None, None, None]

    def instance(self, realization: int) -> Instance:
        """One realisation."""
        return Instance.exact(self.builder.problem(self._channels(realization)))
