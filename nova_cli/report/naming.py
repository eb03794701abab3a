"""How methods, columns and sweep keys are named for readers."""

from collections.abc import Callable, Collection
from itertools import permutations
from typing import Any

from nova_cli.interface.method import Method
from nova_cli.interface.results import Metric
from nova_cli.store.reading import Run

_KEY_LABELS = {"starts": "Random starts", "start": "First start"}
_COMMON_METRICS = {
    "seconds": Metric("Solver time (s)", lower_is_better=True),
    "iterations": Metric("Outer iterations", lower_is_better=True),
    "inner_iterations": Metric("Inner iterations", lower_is_better=True),
    "scalars_sent": Metric("Real numbers sent", lower_is_better=True),
    "stationarity": Metric("Stationarity residual", lower_is_better=True),
}


def entries_of(run: Run, wanted: Callable[[Method[Any, Any]], bool]) -> list[str]:
    """The labels of the run's built-in methods of some kind."""
    known, entries = run.manifest.family.offered_methods, run.manifest.scenario["methods"]
    return [m["label"] for m in entries if m["name"] in known and wanted(known[m["name"]])]


def bounds_of(run: Run) -> set[str]:
    """The labels that give a bound and no design. A plug-in's shows by its lack of a violation."""
    stored = [(label, s) for (_, label), s in run.samples.items() if s.usable.any()]
    designs = {label for label, sample in stored if sample.has("violation").any()}
    plugins = {label for label, _ in stored} - set(entries_of(run, lambda _: True))
    return {*entries_of(run, lambda method: method.gives_bound), *(plugins - designs)}


def has_plugin(run: Run) -> bool:
    """Whether a user's own code runs, whose metrics and traces cannot be known in advance."""
    return len(entries_of(run, lambda _: True)) < len(run.manifest.labels)


def key_name(run: Run, key: str) -> str:
    """A sweep key, with its unit."""
    return run.manifest.family.key_labels.get(key) or _KEY_LABELS.get(key, key)


def _metric(run: Run, column: str) -> Metric:
    """Of a plug-in's own metric we know the name alone."""
    return run.manifest.family.metrics.get(column) or _COMMON_METRICS.get(column, Metric(column))


def summarised_metrics(run: Run) -> list[str]:
    """The columns that the default tables show, the main one first."""
    own = [name for name, metric in run.manifest.family_metrics.items() if metric.summarised]
    return own + run.manifest.user_metrics


def axis_name(run: Run, column: str) -> str:
    """A metric, with its unit."""
    family = run.manifest.family
    if column in family.vector_metrics:
        return family.vector_metrics[column].label()
    if column == "objective" and column not in run.manifest.scenario["sweep"]:
        return family.objective_label(run.manifest)
    return _metric(run, column).label


def name_and_unit(label: str) -> tuple[str, str]:
    """The two parts of an axis name. The unit may be empty."""
    name, bracket, unit = label.rpartition(" (")
    return (name, unit[:-1]) if bracket and label.endswith(")") else (label, "")


def direction(run: Run, column: str) -> str:
    """Words for a column in which lower is better; empty for any other."""
    if column != "objective":
        return "lower is better" if _metric(run, column).lower_is_better else ""
    manifest = run.manifest
    minimising = (p for p in range(len(manifest.points)) if manifest.family.sense(manifest, p) < 0)
    lower = {manifest.setting(point, "objective") for point in minimising}
    if "objective" in manifest.scenario["sweep"] and lower:
        return f"lower is better for {', '.join(sorted(lower))}"
    return "lower is better" if lower else ""


def reversal_warning(run: Run, column: str) -> str:
    """Names two methods whose means, over different realisations, rank them the wrong way round."""
    for point in sorted({point for point, *_ in run.problems}):
        samples = run.shared_samples(point, column).items()
        shared = {label: s.values(column).mean() for label, s in samples if len(s.statuses)}
        own = {label: run.samples[point, label].values(column).mean() for label in shared}
        for a, b in permutations(shared, 2):
            if own[a] > own[b] and shared[a] < shared[b] - 1e-3 * abs(shared[b]):
                where = f" at {name}" if (name := point_name(run, point)) else ""
                shared_ones = f"a lower one on the {run.data_noun}s that all methods solved"
                return f"Misleading{where}: {a} has a higher mean than {b}, but {shared_ones}"
    return ""


def _span(counts: Collection[int], noun: str) -> str:
    low, high = min(counts, default=0), max(counts, default=0)
    return f"{low} to " * (low < high) + f"{high} {noun}{'s' * (high != 1)}"


def drop_counts(run: Run) -> list[int]:
    """How many drops the usable trials of each sample come from, where it has any."""
    return [len(set(s.drops[s.usable])) for s in run.samples.values() if s.usable.any()]


def has_drops(run: Run) -> bool:
    """Whether any of its stored trials of one method share a drop."""
    return any(len(set(sample.drops)) < len(sample.drops) for sample in run.samples.values())


def sample_size(run: Run, sizes: Collection[int], drops: Collection[int] | None = None) -> str:
    """Such as '96 channel realisations in 4 drops'. By default the drops are the `drop_counts`."""
    size = _span(sizes, f"{run.data_noun} realisation")
    if not has_drops(run) or max(sizes, default=0) < 2:
        return size
    return f"{size} in {_span(drop_counts(run) if drops is None else drops, 'drop')}"


def drops_note(run: Run) -> str:
    """A sentence for below a table; empty if all realisations are independent."""
    count = _span(drop_counts(run), "drop")
    words = f"Intervals are over the {count}, as a drop's {run.data_noun}s are not independent."
    return words * has_drops(run)


def setting_name(run: Run, key: str, value: str) -> str:
    """A sweep key at one value."""
    own = run.manifest.family.value_labels.get(key)
    return own.replace("{}", value) if own else f"{key.rpartition('.')[2]} = {value}"


def point_name(run: Run, point: int, without: Collection[int] = ()) -> str:
    """A sweep point's values, such as 'SNR = 10 dB', leaving out the keys at some positions."""
    pairs = zip(run.manifest.scenario["sweep"], run.manifest.points[point].values, strict=True)
    return ", ".join(
        setting_name(run, key, value)
        for position, (key, value) in enumerate(pairs)
        if position not in without
    )
