import pytest

from nova_cli import solve

METHODS = ("nova", "nova_fast", "active_set")


def assert_reached(problem, best, methods=METHODS):
    for method in methods:
        solution = solve(problem, method)
        assert solution.status == "converged" and solution.violation <= 1e-6, method
        assert solution.objective == pytest.approx(best, rel=5e-3), method
