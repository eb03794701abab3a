"""What was read from a channel file, in a line that shows a wrong reading at a glance."""

from collections.abc import Iterable
from typing import NamedTuple

from nova_cli.arrays import Array
from nova_cli.precoding.instances.channel_file import ChannelFile
from nova_cli.precoding.instances.sizes import Sizes


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _range(counts: Array) -> str:
    return " to ".join(map(str, sorted({counts.min(), counts.max()})))


class InputSummary(NamedTuple):
    """The reading at one sweep point."""

    contents: str
    lowest_snr_db: float
    highest_snr_db: float

    @classmethod
    def of(
        cls, file: ChannelFile, sizes: Sizes, used: int, dropped: int | None, snrs_db: Array
    ) -> "InputSummary":
        """For `used` realisations, after `dropped` users were left out."""
        held, null = file.realizations, file.null_realizations
        facts = [
            f"{used} of " * (used < held)
            + _counted(held, "realisation")
            + f" ({null} all-zero left out)" * bool(null),
            _counted(len(sizes.stream), "user")
            + ("" if dropped is None else f" ({_counted(dropped, 'blocked user')} left out)"),
            _counted(len(sizes.tx_antennas), "station"),
            f"{_range(sizes.tx_antennas)} transmit and {_range(sizes.rx_antennas)} receive "
            "antennas",
            ("complex" if file.is_complex else "real")
            + " covariances" * file.channels.holds_covariances,
        ]
        return cls(f"{file.source}: {', '.join(facts)}", snrs_db.min(), snrs_db.max())


def summary_lines(input_summaries: Iterable[InputSummary | None]) -> list[str]:
    """A line for each distinct reading, with the range of SNRs over its sweep points."""
    snrs_db: dict[str, list[float]] = {}
    for contents, *extremes in filter(None, input_summaries):
        snrs_db.setdefault(contents, []).extend(extremes)
    return [
        f"Read {contents}, SNR {min(snrs):z.1f} to {max(snrs):z.1f} dB"
        for contents, snrs in snrs_db.items()
    ]
