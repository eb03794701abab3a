"""`nova_fast` for multicast. `precoding.solvers.fast` has the search, and this module the rates.

In nats they are r_u = log(1 + signal_u / (weight_u · noise_u)), where noise_u includes the
interference. With d_u = 2 c_u / (signal_u + weight_u · noise_u), the gradient of Σ_u c_u r_u in w_g
sums d_u H_ugᴴ H_ug w_g over g's members, and −SINR_u times that over all other users.
"""

import math

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import combine_rows, dot_rows
from nova_cli.multicast.methods.nova1 import Nova1
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.precoding.solvers.fast import inner
from nova_cli.precoding.solvers.fast.merit import Coefficients
from nova_cli.precoding.solvers.fast.method import FastMethod, FastOptions
from nova_cli.precoding.solvers.fast.smoothed import (
    Round,
    Route,
    Schedule,
    SmoothedProblem,
    backed_off,
)
from nova_cli.precoding.solvers.fast.variables import times_real
from nova_cli.validation import Count

_KNEE = 8.0  # of `merit`, as a multiple of the rate that a min-group can expect
_CROWDED = 20  # users per group

_RISING = (
    Round(1, 30, 0.5, snr_offset_db=-1, tolerance=1e-5),
    Round(2, 30, 0.5, snr_offset_db=-0.5, tolerance=1e-5),
)
_SHARP = Route(skipped=2)
_FOR_SMALL_GROUPS = Schedule(
    routes=(backed_off(1, *_RISING), _SHARP, backed_off(0.4, *_RISING), _SHARP, _SHARP, _SHARP),
    selection_rounds=(
        Round(1.5, 50, preconditioning=0, tolerance=1e-6),
        Round(5, 50, 0.5, tolerance=1e-6),
        Round(15, 60, 0.5, tolerance=1e-7),
        Round(150, 80, 0.5, refining=True),
    ),
    survivors=(6, 4, 2, 1),
    final_rounds=(Round(150, 150, 0.5, refining=True),),
    residual=1,
)
# Among the many optima of crowded groups, only the softest minimum leads to good ones, and it pays
# to try more candidates for a shorter time.
_FOR_CROWDED_GROUPS = _FOR_SMALL_GROUPS._replace(
    routes=(backed_off(1, *_RISING), Route(), backed_off(0.4, *_RISING)),
    selection_rounds=(
        Round(1.5, 24, preconditioning=0, tolerance=1e-4),
        Round(5, 35, preconditioning=0, tolerance=1e-5),
        Round(15, 50, 0.5, tolerance=1e-6),
        Round(150, 80, 0.5, refining=True),
    ),
    surviving_share=0.2,
)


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
def _curvature(H: Complex, own: Real, gains: Real, sinrs: Real) -> tuple[Complex, Real]:
    """Σ_u |∂(c_u r_u) / ∂‖H_ug w_g‖²| H_ugᴴ H_ug, for `precondition`; `gains` are d_u / 2."""
    groups, users, rank, tx = H.shape
    C, losses = np.empty((groups, tx, tx), np.complex128), gains * sinrs
    weighted = np.empty((users * rank, tx), np.complex128)
    for g in range(groups):
        rows = H[g].reshape(-1, tx)
        for i in range(len(rows)):
            weight = gains[i // rank] if own[g, i // rank] else losses[i // rank]
            for a in range(tx):
                weighted[i, a] = times_real(rows[i, a].conjugate(), weight)
        np.dot(weighted.T, rows, C[g])
    return C, losses


@kernel
def _run_round(task: inner.Task, H: Complex, F: Real, own: Real, weights: Real) -> inner.Result:
    """The loop of `inner`, for channels H [group, user, rank, tx].

    F is `real_channels` as [group, 2 tx, 2 rank · user]. `own` [group, user] is 1 for members.
    """
    state, (groups, users) = inner.begin(task), own.shape
    last, noise, gradient = state.last, state.last.noise_power, state.last.V.copy()
    v, flat = last.V.reshape(groups, -1).view(np.float64), gradient.ravel().view(np.float64)
    z, signal, by_group = np.empty((groups, F.shape[2])), np.empty(users), flat.reshape(groups, -1)
    gains, sinrs, noise_prices = np.empty(users), np.empty(users), np.empty(users)
    while True:
        inner.trial_point(state)
        _receive(z, signal, noise, v, F, own)
        for u in range(users):
            last.rates[u] = math.log1p(signal[u] / (weights[u] * noise[u]))
        inner.rate_slopes(state)
        for u in range(users):
            gains[u] = 2.0 * last.slopes[u] / (signal[u] + weights[u] * noise[u])
            sinrs[u] = signal[u] / noise[u]
            noise_prices[u] = gains[u] * sinrs[u]
        _gradient(by_group, z, gains, sinrs, F, own)
        if inner.take_gradient(state, gradient, flat, noise_prices):
            slopes = inner.curvature_slopes(state)
            for u in range(users):
                slopes[u] /= signal[u] + weights[u] * noise[u]
            inner.precondition(state, *_curvature(H, own, slopes, sinrs))
        if not inner.advance(state):
            return inner.result(state)


class SmoothedMulticast(SmoothedProblem[MulticastProblem]):
    """Smooths the least rate itself up to a knee. Its logarithm would bar a user from any null."""

    def __init__(self, problem: MulticastProblem) -> None:
        F, bs, stream = problem.real_channels, problem.stream_bs, problem.stream
        max_min = problem.objective.weighs_users
        self.weights = problem.weights if max_min else np.ones(len(stream))
        self.own = stream == np.arange(len(F))[:, None]
        rows = np.ascontiguousarray(problem.channels.swapaxes(0, 1)[bs])
        self.arrays = rows, F.reshape(*F.shape[:2], -1), self.own.astype(float), self.weights

        # A min-group's unit is dr / d log SINR of its weakest user, under isotropic transmission.
        powers = (F**2).sum(axis=(1, 2)) / (F.shape[1] * np.bincount(bs)[bs, None])
        sinrs = (powers * self.own).sum(axis=0) / (1 + (powers * ~self.own).sum(axis=0))
        weakest = problem.group_minima(sinrs / (sinrs + self.weights))
        units = weakest.min(keepdims=True) if max_min else weakest
        min_rates = np.log1p(problem.targets / self.weights)
        # At a low SNR no rate can rise far beyond the knee, and its logarithms would cost time.
        knee = _KNEE if powers.max() > _KNEE else np.inf
        coefficients = Coefficients.of(problem, 1 / units[stream * (not max_min)], min_rates, knee)
        if coefficients.linear.any():
            coefficients = coefficients._replace(linear=coefficients.linear * units)
        super().__init__(problem, coefficients)
        crowded = len(stream) >= _CROWDED * len(F)
        self.schedule = _FOR_CROWDED_GROUPS if crowded else _FOR_SMALL_GROUPS
        self.gradient_cost = rows.size / 20_000
        self.candidates = min(max(int(2 / self.gradient_cost), 3), 32)
        self.moves = min(self.candidates, 16)

    def factors(self, point: Complex) -> Complex:
        return np.ascontiguousarray(point)[:, :, None]

    def run_kernel(self, task: inner.Task) -> inner.Result:
        return _run_round(task, *self.arrays)


class MulticastFastOptions(FastOptions):
    """Options of `nova_fast`."""

    max_iterations: Count = 200
    """Rounds allowed to each candidate that is refined."""


class NovaFast(FastMethod[MulticastProblem, MulticastFastOptions]):
    """`nova_fast` for multicast, which takes every objective and constraint."""

    options = MulticastFastOptions
    smoothed = SmoothedMulticast
    finisher = Nova1()
