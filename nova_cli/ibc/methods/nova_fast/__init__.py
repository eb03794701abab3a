"""`nova_fast`, which is not from the paper. See `methods.fast`."""

from nova_cli.ibc.methods.nova_fast.search import FastOptions, RateSearch
from nova_cli.ibc.problem import IbcProblem
from nova_cli.methods.fast import FastMethod


class NovaFast(FastMethod[IbcProblem, FastOptions]):
    """L-BFGS on a soft minimum of the log rates, finished by `nova`."""

    options = FastOptions
    search = RateSearch
