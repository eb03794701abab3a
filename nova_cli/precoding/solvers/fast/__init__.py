"""`nova_fast`, which is not from the paper: L-BFGS on a smoothed problem, from several starts.

`variables` removes the budgets, `merit` smooths the objective and the other constraints, `climb`
runs L-BFGS on that, `landscape` preconditions it, and `search` decides what to climb next.
"""
