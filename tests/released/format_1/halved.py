def solve(problem, start, share=0.5):
    return {"answer": share * start, "status": "stalled", "message": "=halved", "iterations": 1}
