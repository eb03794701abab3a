"""`active_set`: SLSQP on P_s, with the exact Jacobian."""

from nova_cli.ibc.factored import CholeskyFactored
from nova_cli.ibc.problem import IbcProblem
from nova_cli.precoding.solvers.active_set import ActiveSet


class IbcActiveSet(ActiveSet[IbcProblem]):
    """SLSQP on the Cholesky factors. A largest eigenvalue is not smooth, so it takes no peaks."""

    factored = CholeskyFactored
