"""`nova_fast` for multicast. `precoding.solvers.fast` has the search, and this module the rates.

In nats they are r_u = log(1 + signal_u / (weight_u · noise_u)), where noise_u includes the
interference. With d_u = 2 c_u / (signal_u + weight_u · noise_u), the gradient of Σ_u c_u r_u in w_g
sums d_u H_ugᴴ H_ug w_g over g's members, and −SINR_u times that over all other users.
"""

import math
from typing import Any

import numpy as np

from nova_cli.arrays import Complex, Real, adjoint
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import combine_rows, dot_rows
from nova_cli.multicast.methods.nova1 import Nova1
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.precoding.solvers.fast import inner
from nova_cli.precoding.solvers.fast.merit import Coefficients
from nova_cli.precoding.solvers.fast.method import FastMethod, FastOptions
from nova_cli.precoding.solvers.fast.smoothed import Round, Schedule, SmoothedProblem
from nova_cli.validation import Count


@lean_kernel
def _receive(z: Real, signal: Real, noise: Real, v: Real, F: Real, own: Real) -> None:
    """Set the amplitudes z = Fᵀ v and the signal, and add the interference to the noise."""
    groups, users = own.shape
    signal.fill(0.0)
    for g in range(groups):
        combine_rows(z[g], v[g], F[g])
        for start in range(0, z.shape[1], users):
            part = z[g, start:]
            for u in range(users):
                power = part[u] * part[u]
                signal[u] += own[g, u] * power
                noise[u] += (1.0 - own[g, u]) * power


@lean_kernel
def _gradient(out: Real, z: Real, gains: Real, sinrs: Real, F: Real, own: Real) -> None:
    """Set `out` [group, 2 tx] to the real gradient, where d_u are the `gains`. Overwrites z."""
    groups, users = own.shape
    for g in range(groups):
        for start in range(0, z.shape[1], users):
            part = z[g, start:]
            for u in range(users):
                part[u] *= gains[u] * (own[g, u] - (1.0 - own[g, u]) * sinrs[u])
        dot_rows(out[g], F[g], z[g])


@kernel
def _run_lbfgs(
    task: inner.Task, F: Real, own: Real, weights: Real
) -> tuple[Any, tuple[Real, Real]]:
    """The loop of `inner`. Returns its last `Evaluation`, and the signal and noise [user] there.

    F is `real_channels` as [group, 2 tx, 2 rank · user]. `own` [group, user] is 1 for members.
    """
    state, (groups, users) = inner.begin(task), own.shape
    z, signal, rates = np.empty((groups, F.shape[2])), np.empty(users), np.empty(users)
    while True:
        V, noise = inner.trial_point(state)
        _receive(z, signal, noise, V.reshape(groups, -1).view(np.float64), F, own)
        for u in range(users):
            rates[u] = math.log1p(signal[u] / (weights[u] * noise[u]))

        slopes, sinrs = inner.rate_slopes(state, rates), rates  # reusing its memory
        for u in range(users):
            slopes[u] *= 2.0 / (signal[u] + weights[u] * noise[u])
            sinrs[u] = signal[u] / noise[u]
        gradient = np.empty(V.shape, np.complex128)
        _gradient(gradient.reshape(groups, -1).view(np.float64), z, slopes, sinrs, F, own)
        for u in range(users):
            slopes[u] *= sinrs[u]
        if not inner.step(state, V, gradient, slopes):
            return state.last[:], (signal, noise)


class SmoothedMulticast(SmoothedProblem[MulticastProblem]):
    """Smooths the least rate itself. Unlike its logarithm, that lets a user pass through a null."""

    schedule = Schedule(
        warm_up=(Round(1, 30, 0.5, snr_offset_db=-1), Round(2, 30, 0.5, snr_offset_db=-0.5)),
        selection_rounds=(
            Round(1.5, 50, preconditioning=0, survivors=8),
            Round(5, 50, 0.5, survivors=6),
            Round(15, 60, 0.5, survivors=3),
            Round(150, 80, 0.5, refining=True),
        ),
        final_round=Round(150, 150, 0.5, refining=True),
        residual=2,
    )

    def __init__(self, problem: MulticastProblem) -> None:
        F, bs, stream = problem.real_channels, problem.stream_bs, problem.stream
        max_min = problem.objective.weighs_users
        self.weights = problem.weights if max_min else np.ones(len(stream))
        self.own = stream == np.arange(len(F))[:, None]
        self.arrays = F.reshape(*F.shape[:2], -1), self.own.astype(float), self.weights

        # A min-group's unit is dr / d log SINR of its weakest user, under isotropic transmission.
        powers = (F**2).sum(axis=(1, 2)) / (F.shape[1] * np.bincount(bs)[bs, None])
        sinrs = (powers * self.own).sum(axis=0) / (1 + (powers * ~self.own).sum(axis=0))
        weakest = problem.group_minima(sinrs / (sinrs + self.weights))
        units = weakest.min(keepdims=True) if max_min else weakest
        min_rates = np.log1p(problem.targets / self.weights)
        coefficients = Coefficients.of(problem, 1 / units[stream * (not max_min)], min_rates, False)
        if coefficients.linear.any():
            coefficients = coefficients._replace(linear=coefficients.linear * units)
        super().__init__(problem, coefficients)
        self.rows = problem.channels.swapaxes(0, 1)[bs]  # [group, user, rank, tx]
        self.gradient_cost = self.rows.size / 20_000
        self.least_candidates = min(max(int(2 / self.gradient_cost), 3), 16)

    def factors(self, point: Complex) -> Complex:
        return np.ascontiguousarray(point)[:, :, None]

    def run_kernel(self, task: inner.Task) -> tuple[Any, tuple[Real, Real]]:
        return _run_lbfgs(task, *self.arrays)

    def curvature(self, receivers: tuple[Real, Real], slopes: Real) -> tuple[Complex, Real]:
        """Σ_u |∂(c_u r_u) / ∂‖H_ug w_g‖²| H_ugᴴ H_ug."""
        signal, noise = receivers
        gains = slopes / (signal + self.weights * noise)
        weights = np.where(self.own, gains, losses := gains * signal / noise)
        rows = self.rows * np.sqrt(weights)[:, :, None, None]
        rows = rows.reshape(len(rows), -1, rows.shape[3])
        return adjoint(rows) @ rows, losses


class MulticastFastOptions(FastOptions):
    """Options of `nova_fast`."""

    max_iterations: Count = 200
    """Rounds allowed to the best candidate."""


class NovaFast(FastMethod[MulticastProblem, MulticastFastOptions]):
    """`nova_fast` for multicast, which takes every objective and constraint."""

    options = MulticastFastOptions
    smoothed = SmoothedMulticast
    finisher = Nova1()
