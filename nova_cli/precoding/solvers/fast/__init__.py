"""`nova_fast`, which is not from the paper: L-BFGS on a smoothed problem, from several starts.

`variables` removes the budgets, `merit` smooths the objective and the other constraints, `inner`
runs L-BFGS on that, `smoothed` preconditions it, and `search` chooses among the starts.
"""
