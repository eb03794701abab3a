import math

from nova_cli.optim.line_search import Backtracking


def parabola(length):
    """Falls from 0 with slope −1, to its minimum at 0.1."""
    return 5 * length**2 - length, f"at {length}"


def test_the_first_length_with_a_sufficient_fall_is_taken():
    assert Backtracking(0.5, 9).search(parabola, 0, -1) == (0.125, -0.046875, "at 0.125", True)
    assert Backtracking(0.5, 9, sufficient=0.5).search(parabola, 0, -1).length == 0.0625


def test_rounding_and_a_solved_problem_let_a_rise_through():
    assert Backtracking(0.5, 9).search(parabola, 0, rounding=0.8).length == 0.5
    assert Backtracking(0.5, 9).search(parabola, 0, solved=lambda: True).length == 1


def test_an_exhausted_search_says_so_and_nan_never_passes():
    assert Backtracking(0.5, 2).search(parabola, 0, -1) == (0.5, 0.75, "at 0.5", False)
    assert not Backtracking(0.5, 9).search(lambda _: (math.nan, None), math.inf).accepted
