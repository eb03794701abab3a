"""The rival that a researcher would write: SciPy's SLSQP with Jacobians in NumPy."""

import numpy as np

from nova_cli.arrays import Array, adjoint, gram
from nova_cli.ibc.factored import CholeskyFactored
from nova_cli.ibc.methods.active_set import IbcActiveSet
from nova_cli.interface.method import Look
from nova_cli.precoding.model.problem import NATS_PER_BIT


class NumpyFactored(CholeskyFactored):
    """SLSQP's callbacks as a careful user would write them: exact, vectorised, not compiled."""

    def _covariances(self, V: Array) -> tuple[Array, Array, Array]:
        users = np.arange(len(V))
        amplitudes = self.problem.channels[:, self.problem.serving_bs] @ V
        received = amplitudes.transpose(0, 2, 1, 3).reshape(*amplitudes.shape[::2], -1)
        total = gram(received) + np.eye(amplitudes.shape[2])
        return amplitudes, total, total - gram(amplitudes[users, users])

    def rates(self, V: Array) -> Array:
        _, total, noise = self._covariances(V)
        return (np.linalg.slogdet(total)[1] - np.linalg.slogdet(noise)[1]) / NATS_PER_BIT

    def jacobian(self, V: Array) -> Array:
        amplitudes, total, noise = self._covariances(V)
        others = 1 - np.eye(len(V))[:, :, None, None]
        filters = np.linalg.inv(total)[:, None] - others * np.linalg.inv(noise)[:, None]
        links = self.problem.channels[:, self.problem.serving_bs]
        return 2 / NATS_PER_BIT * adjoint(links) @ (filters @ amplitudes)


class NumpySlsqp(IbcActiveSet):
    """`active_set`, with its rates and their Jacobian computed in NumPy."""

    name = "slsqp_numpy"
    look = Look("SLSQP, NumPy callbacks", "#882255", "P", "-")
    factored = NumpyFactored
