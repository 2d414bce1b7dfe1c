"""The autocorrelation of a central spin at infinite temperature:  C_ab(t) = Tr[S_a(t) S_b] / dimension.

Data passes through once:

    system/        the terms of H, and their symmetries
    choice.py      which routes to try, by their own forecasts
    routes/        each gives an `Estimator`: C as a sum of averages, and the differences that tell its bias
    controller.py  refines a route; `sampling.py` makes the draws, and `error.py` turns them into `error`
    solution.py    keeps the best value at each time
    curve.py       C between the times, from which `analysis.py` and `spectrum.py` read the summaries

`averages/` has the theories that routes are made of, and `kernels/` their compiled loops. `reductions/` has the ways in
which a simpler system stands for the real one, and what that loses.
"""
