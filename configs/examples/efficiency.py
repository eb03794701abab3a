"""Two metrics of your own, which every method's rows get."""

import numpy as np

import nova_cli


def metrics(problem: nova_cli.Problem, Q: np.ndarray) -> dict[str, float]:
    """Powers are in units of the noise power, of which the circuits take 10."""
    rates, consumed = problem.per_user(Q), 10 + np.trace(Q, axis1=1, axis2=2).real.sum()
    jain = rates.sum() ** 2 / (len(rates) * (rates**2).sum())
    return {"efficiency": rates.sum() / consumed, "fairness": jain}
