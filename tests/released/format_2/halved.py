def solve(problem, start):
    return {"answer": start / 2, "metrics": {"share": 0.5}}
