"""The distributed IBC methods, with the default updates or the paper's literal ones."""

import numpy as np

from nova_cli.arrays import Array, gram, leading_factors, pack, unpack
from nova_cli.downlink.station import DistributedOptions
from nova_cli.ibc.distributed.closed_forms import best_level
from nova_cli.ibc.distributed.coordinator import Coordinator
from nova_cli.ibc.problem import IbcProblem
from nova_cli.sca.dual import Newton, scaled_gradient
from nova_cli.sca.loop import run_nova
from nova_cli.sca.result import Outcome, Status

# The paper's Examples 1 and 2. It gives no τ_Q, τ_Y or inner iteration limit.
_TAU_LEVEL, _STEP_DECAY, _DUAL_STEP_DECAY, _INNER_TOLERANCE = 1e-7, 1e-3, 0.8, 1e-3
_LITERAL_TAU, _MAX_INNER = 1e-2, 200


class _LiteralCoordinator(Coordinator):
    """Algorithm 2 as printed, or with the Newton update that follows it (signs corrected)."""

    monotone = False

    def __init__(self, problem: IbcProblem, options: DistributedOptions, newton: bool) -> None:
        super().__init__(problem, options, self._iterate, _LITERAL_TAU)
        self.newton, self.residual = newton, np.inf

    def solve(self, point: Array) -> Array:
        self.rows = self.rows.copy()
        self.rows[: self.users] -= self.rates + self.log_det_noise  # Y is not whitened here
        self.linearise()
        self.z = self._iterate(self, self.z)
        return self.proposal()

    def _projected(self, z: Array) -> Array:
        prices = gram(leading_factors(unpack(z[self.signed :].reshape(self.users, -1)), self.rx))
        return np.concatenate([np.maximum(z[: self.signed], 0), pack(prices).ravel()])

    def _iterate(self, _: object, z: Array) -> Array:
        step, previous, signed = 1.0, np.inf, self.signed
        for _ in range(_MAX_INNER):
            value, gradient = self.evaluate(z)
            price = float(self.normal @ z[:signed])
            R = best_level(self.level, price, _TAU_LEVEL)
            value += R * (1 - price) - _TAU_LEVEL / 2 * (R - self.level) ** 2
            gradient[:signed] -= R * self.normal
            self.residual = np.abs(z - self._projected(z - gradient)).max()
            if abs(value - previous) < _INNER_TOLERANCE:
                break
            if self.newton:
                matrix, _ = self.hessian()
                matrix[:signed, :signed] += np.outer(self.normal, self.normal) / _TAU_LEVEL
                z = z + step * (self._projected(z - np.linalg.lstsq(matrix, gradient)[0]) - z)
            else:
                z = self._projected(z - step * gradient)
            step, previous = step * (1 - _DUAL_STEP_DECAY * step), value
        return z


def _distributed(
    problem: IbcProblem, start: Array, options: DistributedOptions, newton: bool
) -> Outcome:
    if options.step_rule == "adaptive":
        coordinator = Coordinator(problem, options, Newton() if newton else scaled_gradient)
        return run_nova(coordinator, start, options)
    literal = _LiteralCoordinator(problem, options, newton)
    outcome = run_nova(literal, start, options, _STEP_DECAY)
    if outcome.status is Status.CONVERGED and not literal.residual < _INNER_TOLERANCE:
        outcome.status = Status.STALLED
        outcome.message = (
            f"the objective stopped changing with a dual residual of {literal.residual:.1e}"
        )
    return outcome


def first_order(problem: IbcProblem, start: Array, options: DistributedOptions) -> Outcome:
    """NOVA with each subproblem solved by gradient steps on its dual."""
    return _distributed(problem, start, options, newton=False)


def second_order(problem: IbcProblem, start: Array, options: DistributedOptions) -> Outcome:
    """NOVA with each subproblem solved by Newton steps on its dual."""
    return _distributed(problem, start, options, newton=True)
