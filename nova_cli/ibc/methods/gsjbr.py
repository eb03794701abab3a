"""`gsjbr`: the pricing best response of `sjbr` for the geometric mean of the rates."""

from nova_cli.ibc.methods.sjbr import Sjbr
from nova_cli.interface.method import GREEN, Look
from nova_cli.precoding.model.objectives import GeometricMean, MaxMin


class Gsjbr(Sjbr):
    """Maximises Σ_u w_u log r_u over the users' rates r, with the weights w."""

    name = "gsjbr"
    summary = "Pricing best response; maximises the geometric mean, also as a max_min baseline"
    look = Look("GSJBR", GREEN, "D", (0, (5, 1, 1, 1, 1, 1)))
    objectives, aim = (MaxMin, GeometricMean), GeometricMean
    fair = True
