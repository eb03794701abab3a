"""What one figure or table shows: some methods of one run, or of several laid over each other."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from nova_cli.errors import InputError
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.style.looks import DASHES, styles_of
from nova_cli.report.style.styles import DEFAULT, Style
from nova_cli.store.format import sweep_text
from nova_cli.store.manifest import Manifest, SweepPoint
from nova_cli.store.reading import Run, Sample
from nova_cli.store.table_reader import Row
from nova_cli.validation import as_number, canonical, suggestion


class NothingToDraw(Exception):
    """The run lacks what a figure or table needs. The message says what."""


class Source(NamedTuple):
    """Where the trials behind one curve are stored."""

    run: Run
    label: str  # in that run
    points: dict[int, int]  # from the view's sweep points to the run's


def _comparable(text: str) -> Any:
    value = as_number(text)
    return canonical(value) if isinstance(value, str) else value


def changed(manifest: Manifest, scenario: dict[str, Any], **fields: Any) -> Manifest:
    """A manifest with some scenario keys replaced. A copy would keep its cached labels."""
    kept = {name: getattr(manifest, name) for name in Manifest.model_fields}
    return Manifest.model_validate(kept | fields | {"scenario": manifest.scenario | scenario})


@dataclass(frozen=True, kw_only=True)
class View(Run):
    """It reads like a run, whose labels are the curves."""

    sources: dict[str, Source]
    lines: dict[str, dict[str, Any]]  # matplotlib's line properties, by label
    style: Style = DEFAULT

    @classmethod
    def of(cls, run: Run, style: Style = DEFAULT) -> "View":
        """All of one run."""
        manifest = run.manifest
        points = {point: point for point in range(len(manifest.points))}
        sources = {label: Source(run, label, points) for label in manifest.labels}
        lines = styles_of(manifest.scenario["methods"], manifest.family.looks)
        return cls(
            run.path, manifest, run.samples, run.problems, sources=sources, lines=lines, style=style
        )

    @property
    def runs(self) -> list[Run]:
        return list({id(source.run): source.run for source in self.sources.values()}.values())

    def legend(self, label: str) -> str:
        """A curve's name, ready to be typeset."""
        return self.lines[label]["label"]

    def plain_legend(self, label: str) -> str:
        """A curve's name for plain text; its label, if the name holds a formula."""
        legend = self.legend(label).lstrip("\u200b")
        return label if "$" in legend else legend

    def legends(self, labels: Collection[str]) -> str:
        """Those curves' names in the legend's order, ready to be typeset."""
        return ", ".join(self.legend(label) for label in self.lines if label in labels)

    def estimates_differ(self, point: int, label: str) -> bool:
        run, own, points = self.sources[label]
        return run.estimates_differ(points[point], own)

    def labels_for(self, name: str, key: str) -> list[str]:
        """The curves of the method that a figure's key names: one for each run that has it."""
        if found := [label for label, source in self.sources.items() if source.label == name]:
            return found
        known = dict.fromkeys(source.label for source in self.sources.values())
        raise NothingToDraw(
            f"`{key}` needs the method {name}, which is not run; {suggestion(name, known)}"
        )

    def only(self, labels: Sequence[str]) -> "View":
        """Those curves, in that order. They keep their looks."""
        labels = list(dict.fromkeys(labels))
        entries = dict(zip(self.manifest.labels, self.manifest.scenario["methods"], strict=True))
        keys = [(point, label) for point in range(len(self.manifest.points)) for label in labels]
        return replace(
            self,
            manifest=changed(self.manifest, {"methods": [entries[label] for label in labels]}),
            samples={key: self.samples[key] for key in keys if key in self.samples},
            problems=[problem for problem in self.problems if problem[2] in labels],
            sources={label: self.sources[label] for label in labels},
            lines={label: self.lines[label] for label in labels},
        )

    def showing(self, names: Sequence[str] | None) -> "View":
        """The curves that a `methods` key asks for."""
        if names is None:
            return self
        return self.only([label for name in names for label in self.labels_for(name, "methods")])

    def _matching(self, key: str, value: Any) -> set[int]:
        keys, wanted = list(self.manifest.scenario["sweep"]), _comparable(sweep_text(value))
        if key not in keys:
            cure = suggestion(key, keys) if keys else "add a `sweep`, or leave `where` out"
            raise NothingToDraw(f"`where` names {key}, which is not swept; {cure}")
        values = [point.values[keys.index(key)] for point in self.manifest.points]
        if found := {point for point, own in enumerate(values) if _comparable(own) == wanted}:
            return found
        known = ", ".join(dict.fromkeys(values))
        raise NothingToDraw(
            f"`where` has {key} at {sweep_text(value)}, but it is swept over {known}"
        )

    def at(self, where: Mapping[str, Any] | None) -> "View":
        """The sweep points with those values, whose keys then count as settings."""
        if not where:
            return self
        manifest, sweep = self.manifest, self.manifest.scenario["sweep"]
        kept = sorted(set.intersection(*(self._matching(*item) for item in where.items())))
        if not kept:
            raise NothingToDraw("no sweep point has all the values of `where`; leave one out")
        free = [key not in where for key in sweep]
        points = [
            manifest.points[p].model_copy(
                update={"values": tuple(compress(manifest.points[p].values, free))}
            )
            for p in kept
        ]
        fixed = {key: manifest.setting(kept[0], key) for key in where}
        fixed |= {key: value for key, value in where.items() if isinstance(value, list)}
        rest, new = dict(compress(sweep.items(), free)), {old: p for p, old in enumerate(kept)}
        return replace(
            self,
            manifest=changed(manifest, fixed | {"sweep": rest}, points=points),
            samples={(new[p], label): s for (p, label), s in self.samples.items() if p in new},
            problems=[(new[row[0]], *row[1:]) for row in self.problems if row[0] in new],
            sources={
                label: s._replace(points={new[p]: own for p, own in s.points.items() if p in new})
                for label, s in self.sources.items()
            },
        )

    def by_run(self) -> list["View"]:
        """A view of each run. Only within one are the instances known to be the same."""
        return [
            self.only([label for label, source in self.sources.items() if source.run is run])
            for run in self.runs
        ]

    def expected(self, point: int, label: str) -> int:
        """The trials that a curve should have at a sweep point."""
        run, _, points = self.sources[label]
        return len(run.manifest.owned_realizations(points[point])) if point in points else 0

    def share_behind(self, point: int, label: str, count: int) -> float:
        """That many trials, as a share of the expected ones."""
        return count / expected if (expected := self.expected(point, label)) else 1.0

    def table(self, name: str) -> Iterator[tuple[tuple[int, int, str], Row]]:
        for run in self.runs:
            places = {
                (own_point, source.label): (point, label)
                for label, source in self.sources.items()
                if source.run is run
                for point, own_point in source.points.items()
            }
            for (own_point, realization, own_label), row in run.table(name):
                if place := places.get((own_point, own_label)):
                    yield (place[0], realization, place[1]), row


def _names(runs: Sequence[Run]) -> list[str]:
    """The folders' names, or as much of their paths as tells them apart."""
    paths = [Path(os.path.abspath(run.path)) for run in runs]  # noqa: PTH100 (links keep their names)
    if len(set(paths)) < max(len(paths), 2):
        raise InputError("--overlay needs two or more different runs")
    tails = (["/".join(path.parts[-n:]) for path in paths] for n in range(1, 1000))
    return next(names for names in tails if len(set(names)) == len(names))


def _refuse_other_axes(first: Run, run: Run) -> None:
    for what, ours, theirs in (
        ("problem", [first.manifest.family.name], [run.manifest.family.name]),
        ("sweep keys", sorted(first.manifest.sweep_columns), sorted(run.manifest.sweep_columns)),
    ):
        if ours != theirs:
            raise InputError(
                f"runs to overlay need the same {what}, but {first.path} has "
                f"{', '.join(ours) or 'none'} and {run.path} has {', '.join(theirs) or 'none'}"
            )


def overlay(runs: Sequence[Run], style: Style = DEFAULT) -> View:
    """Several runs as one. A method keeps its colour and marker, and each run has its dashes."""
    first, names = runs[0].manifest, _names(runs)
    entries = [entry for run in runs for entry in run.manifest.scenario["methods"]]
    earliest = {entry["label"]: entry for entry in reversed(entries)}
    positions: dict[tuple[str, ...], int] = {}
    samples: dict[tuple[int, str], Sample] = {}
    methods, sources, lines, problems = [], {}, {}, []
    for number, (run, name) in enumerate(zip(runs, names, strict=True)):
        _refuse_other_axes(runs[0], run)
        order = [run.manifest.sweep_columns.index(column) for column in first.sweep_columns]
        places = [
            positions.setdefault(tuple(point.values[i] for i in order), len(positions))
            for point in run.manifest.points
        ]
        curves = {label: f"{label} ({name})" for label in run.manifest.labels}
        for entry in run.manifest.scenario["methods"]:
            own, label = entry["label"], curves[entry["label"]]
            every = {e["label"]: earliest[e["label"]] for e in entries} | {
                own: earliest[own] | entry
            }
            line = styles_of(list(every.values()), first.family.looks)[own]
            line["label"] += verbatim(f" ({name})")
            line["markerfacecolor"] = line["color"] if number % 2 else "none"
            if entry is not earliest[own] or "linestyle" not in str(entry.get("style")):
                line["linestyle"] = DASHES[number % len(DASHES)]
            methods.append(entry | {"label": label})
            sources[label] = Source(run, own, {place: p for p, place in enumerate(places)})
            lines[label] = line
        samples |= {(places[p], curves[own]): sample for (p, own), sample in run.samples.items()}
        problems += [
            (places[p], r, curves[own], status, why) for p, r, own, status, why in run.problems
        ]
    most = max(point.realizations for run in runs for point in run.manifest.points)
    points = [SweepPoint(values=values, realizations=most) for values in positions]
    manifest = changed(first, {"methods": methods}, points=points)
    return View(
        runs[0].path, manifest, samples, problems, sources=sources, lines=lines, style=style
    )
