"""The problem instances of a scenario at one sweep point."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels.association import best_station, clusters
from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.files.misread import could_be_misread
from nova_cli.interface.problem import DrawError, Instance, Realizations
from nova_cli.optim.options import Robustness
from nova_cli.precoding.instances.blocked import refuse_blocked, unblocked, with_users
from nova_cli.precoding.instances.builder import Origin, ProblemBuilder, Service
from nova_cli.precoding.instances.channel_file import read_channel_file
from nova_cli.precoding.instances.generator import generator_of
from nova_cli.precoding.instances.input_summary import InputSummary
from nova_cli.precoding.instances.memory import check_size, check_whole_answers, check_working_size
from nova_cli.precoding.instances.network_table import network_rows
from nova_cli.precoding.instances.placement import Layout, place
from nova_cli.precoding.instances.sizes import resolve_sizes
from nova_cli.precoding.instances.sources import (
    Channels,
    FileSource,
    GeneratorSource,
    ModelSource,
    Source,
)
from nova_cli.precoding.instances.weights import read_weights
from nova_cli.precoding.keys.network import STRONGEST
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.precoding.labels import GENERATED
from nova_cli.precoding.model.problem import BudgetOrigin, Problem
from nova_cli.scenario.values import one_each
from nova_cli.usercode.reads import Read
from nova_cli.validation import KeyedError

DEFAULT_REALIZATIONS = 10
_DEFAULT_SNR_DB = 10.0
_UNITS = "use power_dbm and noise_dbm with absolute gains, and snr_db with normalised ones"


class Instances(Realizations[Problem]):
    """Builds the problem of each realisation, after checking that all of them can be built."""

    def __init__(self, scenario: PrecodingScenario, inputs: Inputs) -> None:
        self.scenario, self._inputs = scenario, inputs
        file = read_channel_file(scenario, inputs)
        self.stored = file.channels if file else None
        self.generator = generator = generator_of(scenario, inputs)
        self.generated = generator.first.names if generator else []
        given = generator.like_a_file if generator else self.stored
        sizes = dealt = resolve_sizes(scenario, given, "serving_bs" in self.generated)
        estimates = file.estimates if file else None
        if self.stored and scenario.channel.drop_blocked:
            kept = unblocked(self.stored, dealt, scenario.network.follows_strength)
            self.stored, sizes = self.stored.keeping(kept), with_users(dealt, kept)
            estimates = estimates and estimates.keeping(kept)
        fadings = scenario.channel.fadings
        self.data_facts: dict[str, Any] = {"channels": None, "drop_sizes": (fadings,)}
        self._reads: Callable[[], list[Read]] = generator.reads() if generator else list
        if generator:
            self.code_version, self.data_facts[GENERATED] = generator.version, self.generated
        if file and self.stored:
            # The digest is of realisation 0, which a reordering of later parts leaves as it was.
            digest = self.stored.digest() + " reordered" * file.reordered
            self.data_facts = {"channels": digest, "drop_sizes": file.drops.sizes()}
        long_term = scenario.channel.csi == "long_term"  # whose links have up to tx rows
        check_size(sizes, int((sizes.tx_antennas if long_term else sizes.rx_antennas).max()))
        self.sizes = sizes
        users, cells = len(sizes.stream), len(sizes.tx_antennas)
        self.count = scenario.realizations or (
            file.realizations if file else DEFAULT_REALIZATIONS * fadings
        )
        if 1 < self.count <= fadings:
            inputs.warn(
                f"all {self.count} realisations are of one drop, and give no confidence intervals; "
                "set `realizations` to the drops times channel.fadings_per_drop"
            )
        if file and self.count > file.realizations:
            raise KeyedError(
                "realizations", f"is {self.count}, but the file holds {file.realizations}"
            )

        snr_db = _DEFAULT_SNR_DB if scenario.snr_db is None else scenario.snr_db
        power_db = one_each(scenario.power_dbm or [snr_db], cells, "power_dbm", "cell")
        noise_db = one_each(scenario.noise_dbm or [0.0], users, "noise_dbm", "user")
        self.power = 10 ** ((power_db - noise_db.min()) / 10)
        noise_amplitudes = 10 ** ((noise_db - noise_db.min()) / 20)
        self.source: Source = ModelSource(scenario, sizes, noise_amplitudes)
        if generator:
            self.source = GeneratorSource(scenario, sizes, noise_amplitudes, generator)
        elif self.stored:
            self.source = FileSource(scenario, sizes, noise_amplitudes, self.stored, estimates)

        key = "power_dbm" if scenario.power_dbm else "snr_db"
        levels = scenario.power_dbm or [snr_db]
        default = " (the default)" * (scenario.snr_db is None and not scenario.power_dbm)
        budget = BudgetOrigin(key, f"{key} = {' '.join(f'{db:g}' for db in levels)}{default}")
        self.builder = ProblemBuilder(
            scenario, sizes.stream, sizes.serving_bs, sizes.tx_antennas, self.power, inputs, budget
        )
        rows = file.drops.numbers[: self.count] if file else range(self.count)
        self._weights = read_weights(scenario, rows, len(self.builder.weights), inputs)
        self._origin = Origin("channel.model" if generator else "channel.path", key, _UNITS)
        checked = range(self.count if file else 1)
        snrs_db = [self._checked_snrs_db(r, self.source.channels(r)) for r in checked]
        self.input_summary: InputSummary | None = None
        if file:
            dropped = len(dealt.stream) - users if scenario.channel.drop_blocked else None
            self.input_summary = InputSummary.of(
                file, sizes, self.count, dropped, np.array(snrs_db)
            )

    def _checked_snrs_db(self, realization: int, channels: Channels) -> Array:
        """Each user's SNR at its station's full power, as a mean over pairs of antennas."""
        origin, stream, own = self._origin, self.sizes.stream, channels.serving_bs
        if own is not None and len(set(zip(stream, own, strict=True))) > stream.max() + 1:
            raise KeyedError(origin.channels, "in serving_bs, a group's users must share a station")
        service, users = self.service(channels), np.arange(len(channels.H))
        bs = service.main_stations(channels.H)
        if self.stored:
            refuse_blocked(channels.H[users, bs], realization)
        self.builder.check_gains(channels.H, bs, origin, realization)
        if self._has_own_estimates:
            known = channels.known
            blamed = origin._replace(channels="channel.estimate") if self.stored else origin
            self.builder.check_gains(known, service.main_stations(known), blamed, realization)
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.source.link_powers(channels.H)[users, bs] * self.power[bs])

    @property
    def _has_own_estimates(self) -> bool:
        return bool(self.scenario.channel.estimate) or "H_estimate" in self.generated

    @property
    def has_estimates(self) -> bool:
        """Whether methods see estimates instead of the true channels."""
        return self._has_own_estimates or self.scenario.channel.has_estimates

    @property
    def reassociates(self) -> bool:
        """Whether who serves whom can change between realisations."""
        return self.scenario.reassociates or "serving_bs" in self.generated

    def channels(self, realization: int) -> Channels:
        """A file's were checked before the run. A generator's are checked now."""
        if not self.generator:
            return self.source.channels(realization)
        try:
            self._checked_snrs_db(realization, channels := self.source.channels(realization))
        except KeyedError as error:
            raise DrawError(f"{self.generator.function.file}: {error}") from error
        except InputError as error:
            raise DrawError(str(error)) from error
        return channels

    def weights(self, realization: int) -> Array:
        """The objective's, [user] or [stream]."""
        return self.builder.weights if self._weights is None else self._weights[realization]

    def files_read(self) -> list[Read]:
        return self._reads()

    def check_methods(self, methods: Sequence[tuple[Any, Any]]) -> None:
        first, channel = self.instance(0).known, self.scenario.channel
        knows_errors = channel.csi_error is not None or "error_variance" in self.generated
        for position, (method, options) in enumerate(methods):
            with blaming(key := f"methods.{position}"):
                check_working_size(method, first)
            if isinstance(options, Robustness) and options.robust and not knows_errors:
                if self._has_own_estimates:
                    problem = "needs the size of the estimates' errors"
                    cure = "state their share of the power in channel.csi_error"
                    raise KeyedError(f"{key}.robust", f"{problem}; {cure}")
                self._inputs.warn(
                    f"{key}.robust has no effect without channel.csi_error; remove it"
                )
        for key in ("save_solutions", "metrics") if methods else ():
            if getattr(self.scenario, key):
                with blaming(key):
                    check_whole_answers(first.point_shape)

    def facts(self) -> dict[str, Any]:
        return {
            **self.data_facts,
            "read_as_before": self.read_as_before,
            "starts_as_before": not self.instance(0).known.varies_later_starts,
            "channel_scalars": self.channel_scalars,
        }

    @property
    def channel_scalars(self) -> int:
        """The real numbers that the other stations would send to give station 0 their channels.

        A link takes 2 · rx · tx of them, or r (2 tx − r) if it is a covariance of rank r.
        """
        tx, rx = self.sizes.tx_antennas[1:], self.sizes.rx_antennas
        if self.scenario.channel.csi != "long_term":
            return int(2 * rx.sum() * tx.sum())
        rank = np.linalg.matrix_rank(self.source.channels(0).H[:, 1:])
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
        """The positions of one realisation."""
        return place(self.scenario, self.sizes, realization)

    def layout_table(self) -> list[list[Any]]:
        layout, service = self.layout(0), self.service(self.source.channels(0))
        with_links = self.sizes.serving_stations > 1 or bool(self.scenario.channel.wrap_around)
        return network_rows(layout, service, self.sizes.stream, with_links)

    def service(self, channels: Channels) -> Service:
        """Who serves whom. A link's strength is its budget times a gain that the designer knows."""
        sizes, layout, own = self.sizes, channels.layout, self.sizes.serving_bs
        gains = 10 ** (-layout.loss_db / 10) if layout else self.source.link_powers(channels.known)
        strength = gains * self.power
        if self.scenario.network.association == STRONGEST:
            own = best_station(strength, sizes.stream)
        elif channels.serving_bs is not None:
            own = channels.serving_bs
        elif layout and layout.side:
            own = best_station(-np.abs(layout.offsets), sizes.stream)
        return Service(*clusters(strength, sizes.serving_stations, own))

    def instance(self, realization: int) -> Instance[Problem]:
        channels, weights = self.channels(realization), self.weights(realization)
        chooses_stations = self.reassociates or self.sizes.serving_stations > 1
        service = self.service(channels) if chooses_stations else None
        actual = self.builder.problem(channels.H, service, weights=weights)
        if channels.estimate is None:
            return Instance.exact(actual)
        known = self.builder.problem(channels.estimate, service, channels.error_variance, weights)
        return Instance(known, actual)
