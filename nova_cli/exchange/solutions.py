"""A run's saved solutions, read one at a time."""

import zipfile
from collections import defaultdict

import numpy as np

from nova_cli.arrays import Array, leading_factors
from nova_cli.errors import InputError
from nova_cli.store import format as fmt
from nova_cli.store.reading import Run

_ROUNDING = 1e-14  # an eigenvalue below this share of its matrix's largest is no stream


class Solutions:
    """The files of a run with `save_solutions`."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._files: dict[str, dict[tuple[int, int], str]] = defaultdict(dict)
        for (point, realization, label), row in run.table(fmt.TRIALS):
            if file := row.text("solution"):
                self._files[label][point, realization] = file

    def _load(self, file: str, name: str) -> Array | None:
        path = self._run.path / file
        try:
            with path.open("rb") as opened, np.load(opened) as arrays:
                return arrays.get(name)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{path} is missing or damaged; run the scenario again to restore it"
            ) from None

    def of_instance(self, name: str, point: int, realization: int) -> Array | None:
        """An array that all methods' solutions share, such as H."""
        for files in self._files.values():
            if file := files.get((point, realization)):
                found = self._load(file, name)
                return self._implied(file, name) if found is None else found
        return None

    def _implied(self, file: str, name: str) -> Array | None:
        """What a solution leaves out if it has perfect knowledge, or one station for each user."""
        if name not in ("H_estimate", "error_variance", "serving"):
            return None
        H, own = self._load(file, "H"), self._load(file, "serving_bs")
        assert H is not None and own is not None
        serving = own[:, None] == np.arange(H.shape[1])
        return {"H_estimate": H, "error_variance": np.zeros(H.shape[:2]), "serving": serving}[name]

    def by_point(self, name: str) -> list[Array | None]:
        """Such an array at each sweep point, out of any realisation."""
        some = dict(trial for files in self._files.values() for trial in files)
        return [
            self.of_instance(name, point, some[point]) if point in some else None
            for point in range(len(self._run.manifest.points))
        ]

    def precoders(self, label: str, point: int, realization: int) -> Array | None:
        """W [group, tx], or V [user, tx, stream] with Q = V Vᴴ and the strongest stream first."""
        family, file = self._run.manifest.family, self._files[label].get((point, realization))
        answer = self._load(file, family.problem.variable) if file else None
        if answer is None or not family.multi_antenna_users:
            return answer
        factors = leading_factors(answer, answer.shape[-1])
        powers = (np.abs(factors) ** 2).sum(axis=1)
        streams = (powers > _ROUNDING * powers[:, :1]).sum(axis=1).max()
        return factors[:, :, : max(streams, 1)]

    def precoder_shapes(self, label: str) -> list[tuple[int, ...]]:
        """Those that a method's precoders have. Its trials may differ in their streams."""
        each = (self.precoders(label, *trial) for trial in self._files.get(label, ()))
        return list({precoders.shape for precoders in each if precoders is not None})
