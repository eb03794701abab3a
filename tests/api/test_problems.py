import cvxpy as cp
import numpy as np
import pytest
from scipy.special import lambertw

import nova_cli
from nova_cli.arrays import complex_normal, gram
from tests import truth

H = complex_normal(np.random.default_rng(0), 4, 2, 1, 3)


def test_an_ibc_problem_with_unequal_budgets_and_noise():
    bs, power, noise = np.array([1, 0, 1, 1]), np.array([5.0, 20.0]), np.array([1, 2, 0.5, 4])
    problem = nova_cli.ibc_problem(H, power, serving_bs=bs, noise=noise, weights=np.ones(4))
    whitened = H / np.sqrt(noise)[:, None, None, None]
    for name in ("nova", "nova_fast", "nova_second_order"):
        solution = nova_cli.solve(problem, name)
        assert solution.objective == pytest.approx(
            truth.miso_max_min(whitened, power, bs), rel=5e-3
        )
        assert solution.per_user == pytest.approx(truth.rates(whitened, solution.answer, bs))


def test_multicast_from_channels_or_from_their_covariances():
    rows, keys = (
        H[:, :, 0],
        {
            "group": [1, 0, 2, 2],
            "constraints": {"null_directions": {"matrix": np.array([1, 1j, 0])}},
        },
    )
    given = (rows, H, gram(rows.conj()[..., None]))
    solutions = [nova_cli.solve(nova_cli.multicast_problem(h, 10, **keys), "nova1") for h in given]
    for solution in solutions:
        assert solution.objective == pytest.approx(solutions[0].objective, rel=1e-4)
        assert solution.per_user == pytest.approx(
            truth.sinrs(H, solution.answer, [0, 0, 1, 1], keys["group"])
        )
        assert np.abs(solution.answer @ [1, -1j, 0]).max() < 1e-9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nova_cli.ibc_problem(H[0], 1), "3 axes"),
        (lambda: nova_cli.ibc_problem(H * np.nan, 1), "NaN"),
        (lambda: nova_cli.ibc_problem(H * 1e-7, 1), "power: .* absurd"),
        (lambda: nova_cli.multicast_problem(H, 1, noise=1e-15), "power: .* absurd"),
        (lambda: nova_cli.ibc_problem(H * 0, 1), "H: user 0 .* all-zero"),
        (
            lambda: nova_cli.ibc_problem(
                H, 1, constraints={"null_directions": {"matrix": H[0, 0, 0].conj()}}
            ),
            "cuts off user 0",
        ),
        (lambda: nova_cli.ibc_problem(H, 1, weights=[1, 2]), r"one per user \(4\)"),
        (lambda: nova_cli.solve(nova_cli.ibc_problem(H, 1), "nova", starts=0), "^starts: "),
        (lambda: nova_cli.solve(nova_cli.ibc_problem(H, 1), "nova", tau=1), "^tau: unknown key"),
        (lambda: nova_cli.ibc_problem(H, [1, -1]), "power: must be positive"),
        (lambda: nova_cli.ibc_problem(H, 1, serving_bs=[0, 0, 0, 2]), "serving_bs"),
        (lambda: nova_cli.multicast_problem(H, 1, group=[0, 1, 1, 2]), "share one base station"),
        (lambda: nova_cli.solve(nova_cli.ibc_problem(H, 1), "novas"), "did you mean 'nova'"),
        (
            lambda: nova_cli.solve(nova_cli.ibc_problem(H, 1, objective="sum_rate"), "gsjbr"),
            "cannot honour",
        ),
        (lambda: nova_cli.maximize(np.sum, lambda x: x, [np.nan]), "nan at the start"),
        (lambda: nova_cli.maximize(np.sum, lambda x: x[:1], np.ones(2)), "shape"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(nova_cli.InputError, match=message):
        call()


@pytest.mark.parametrize("as_cvxpy", [False, True])
def test_one_links_energy_efficiency_has_a_closed_form(as_cvxpy):
    gain = 20.0

    def efficiency(p):
        return np.log(1 + gain * p) / (1 + p)

    def surrogate(p0):
        if not as_cvxpy:
            return 1 / efficiency(p0) - 1 / gain
        p = cp.Variable(nonneg=True)
        return cp.Problem(cp.Maximize(cp.log(1 + gain * p) - efficiency(p0) * p)), p

    best = (np.exp(lambertw((gain - 1) / np.e).real + 1) - 1) / gain
    ascent = nova_cli.maximize(efficiency, surrogate, 5.0)
    assert (ascent.status, float(ascent.x)) == ("converged", pytest.approx(best, rel=1e-3))
    assert (np.diff(ascent.trace) >= 0).all()


def parabola(x):
    return 1 - (x - 2) ** 2


@pytest.mark.parametrize("offset", [0, 1e12])  # at 1e12 the last halvings change nothing at all
def test_an_exhausted_line_search_is_a_stall(offset):
    ascent = nova_cli.maximize(lambda x: offset + parabola(x), lambda x: x - 1e4, 0.0)
    assert (ascent.status, float(ascent.x)) == ("stalled", 0)
    assert "no step" in ascent.message


def test_without_a_line_search_every_step_is_taken():
    def overshooting(x):
        return x - 3 * (x - 2)

    ascent = nova_cli.maximize(parabola, overshooting, 0.0, line_search=False, step_decay=0.3)
    assert ascent.trace[:3] == pytest.approx([-3, -15, 1 - (4 * 1.1) ** 2])
    assert (ascent.status, float(ascent.x)) == ("converged", pytest.approx(2, abs=1e-3))


def test_a_key_without_effect_gets_a_warning():
    shaping = {"matrix": [1, 0], "spacing": 0.3, "limit": 0.1}
    with pytest.warns(UserWarning, match="spacing"):
        nova_cli.ibc_problem(np.ones((1, 1, 1, 2)), 1, constraints={"soft_shaping": shaping})


@pytest.mark.parametrize("antennas", [3, 12])
def test_a_warm_start_is_where_the_method_begins(antennas):
    H = np.random.default_rng(0).standard_normal((2, 1, 1, antennas, 2)) @ [1, 1j]
    problem, V = nova_cli.ibc_problem(H, 10), np.linalg.pinv(H[:, 0, 0]).T
    Q = V[:, :, None] * V[:, None].conj()  # each user gets an SINR of 1
    for start in (Q, {"precoders": V}):
        assert nova_cli.solve(problem, "nova", start=start, trace=True).trace[0] == pytest.approx(1)
    with pytest.raises(nova_cli.InputError, match="start: Q must have shape"):
        nova_cli.solve(problem, "nova", start=Q[:1])


def test_a_function_solves_a_matrix_of_channels():
    rows = H[:2, 0, 0]
    problem, V = nova_cli.ibc_problem(rows, 100), np.linalg.pinv(rows).T

    def zero_forcing(problem, start, gain):
        return {"precoders": gain * V}

    solution = nova_cli.solve(problem, zero_forcing, gain=np.sqrt(3))
    assert solution.per_user == pytest.approx([2, 2])
    assert solution.precoders.shape == (2, 3, 1)
    assert np.abs(rows @ solution.precoders[:, :, 0].T) ** 2 == pytest.approx(3 * np.eye(2))
    assert problem.evaluate({"precoders": V}) == pytest.approx(1)
    assert problem.violation({"precoders": 1e3 * V}) > 1
    assert len(repr(solution).splitlines()) < 15


def test_a_station_that_serves_nobody_changes_nothing():
    alone = nova_cli.solve(nova_cli.ibc_problem(H[:, 1:], 10), "optimum")
    problem = nova_cli.ibc_problem(H, 10, serving_bs=[1] * 4)
    for name in ("nova", "nova_fast"):
        assert nova_cli.solve(problem, name).objective == pytest.approx(alone.objective, rel=5e-3)
