"""A plug-in method: (regularised) zero forcing for one cell of single-antenna users."""

import numpy as np

import nova_cli


def solve(problem: nova_cli.Problem, start: np.ndarray, regularisation: float = 0.0) -> np.ndarray:
    """The covariances Q [user, tx, tx], spending the whole budget."""
    H, power = problem.H[:, 0, 0], problem.power[0]
    loading = regularisation * len(H) / power * np.eye(len(H))
    beams = np.linalg.solve(H @ H.conj().T + loading, H).conj()
    beams *= np.sqrt(power) / np.linalg.norm(beams)
    return beams[:, :, None] * beams[:, None, :].conj()
