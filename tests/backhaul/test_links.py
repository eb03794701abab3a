import numpy as np
import pytest

from nova_cli.channels.layout import hexagonal_sites
from nova_cli.precoding.backhaul.links import Message, connect


def messages(count):
    rng = np.random.default_rng(0)
    return [Message(rng.standard_normal(5), rng.standard_normal(2)) for _ in range(count)]


@pytest.mark.parametrize("graph", ["ring", "hexagonal", "complete"])
@pytest.mark.parametrize("count", [1, 2, 4, 19, 61])
def test_consensus_gives_every_station_the_headers_sums(graph, count):
    sites, sent = hexagonal_sites(count), messages(count)
    consensus = connect(sites, "consensus", graph)
    exact = connect(sites, "header", graph).gather(sent)
    assert exact.summed == pytest.approx(sum(message.summed for message in sent))
    for ours, theirs in zip(consensus.gather(sent), exact, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-9)
    copies = consensus.agree(np.array([message.summed for message in sent]))
    assert copies == pytest.approx(np.tile(exact.summed, (count, 1)), abs=1e-9)
    assert graph == "complete" or count == 2 or (copies == copies[0]).all()


def test_consensus_uses_only_the_graphs_links():
    ring = connect(hexagonal_sites(6), "consensus", "ring")
    assert all(np.flatnonzero(mixer[0]).tolist() in ([0, 1, 5], [1, 5]) for mixer in ring._mixers)


@pytest.mark.parametrize(
    ("coordination", "graph", "rounds", "scalars"),
    [
        ("header", "ring", 1, 3 * 7 + 3 * 10),
        ("consensus", "complete", 1, 12 * 13),
        ("consensus", "ring", 2 + 2, 4 * 8 * 13),  # two eigenvalues, diameter two, eight links
    ],
)
def test_counts_by_hand(coordination, graph, rounds, scalars):
    backhaul = connect(hexagonal_sites(4), coordination, graph)
    backhaul.gather(messages(4))
    backhaul.announce(np.zeros(10))
    assert (backhaul.rounds, backhaul.scalars) == (rounds, scalars)
