"""A 200-point tail curve, beside SciPy on the paper's chain."""

import statistics
from functools import partial
from timeit import timeit

import numpy as np
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply, spsolve

import freshpool as fp

from .timing import best_times, duration, header, ratio, row

CASES = [(8, 8, 4), (32, 32, 1.5), (100, 100, 0.8), (24, [6, 18], 5)]
POINTS = 200
MOST_DENSE_STATES = 1200


def ours(servers, rates, policy, last):
    pool = fp.Pool(servers=servers, arrival_rate=rates, policy=policy)
    return fp.solve(pool).aoi(0).sf(np.linspace(0, last, POINTS))


def peers(servers, rates, policy, last):
    """`expm_multiply`, and the dense method where it finishes. The set-up here is not timed."""
    pool = fp.Pool(servers=servers, arrival_rate=rates, policy=policy)
    chain = fp.solve(pool).absorbing_chain(0)
    tail = spsolve(-chain.A.tocsc(), chain.h)
    tail /= chain.beta @ tail
    forward = chain.A.T.tocsr()

    def sparse():
        return expm_multiply(forward, chain.beta, start=0, stop=last, num=POINTS) @ tail

    def dense():
        matrix = chain.A.toarray()
        return [chain.beta @ expm(matrix * x) @ tail for x in np.linspace(0, last, POINTS)]

    return sparse, dense if len(tail) <= MOST_DENSE_STATES else None


def main():
    header("Servers", "Rates", "Policy", "freshpool", "`expm_multiply`", "Ratio", "Dense `expm`")
    ratios = []
    for servers, rates, last in CASES:
        for policy in ("NP", "PR", "PS"):
            case = servers, rates, policy, last
            sparse, dense = peers(*case)
            np.testing.assert_allclose(ours(*case), sparse(), rtol=1e-8)
            mine, theirs = best_times(partial(ours, *case), sparse)
            literal = duration(timeit(dense, number=1)) if dense and policy == "NP" else ""
            ratios.append(mine / theirs)
            row(*case[:3], duration(mine), duration(theirs), ratio(mine, theirs), literal)
    mean, worst = ratio(statistics.geometric_mean(ratios)), ratio(max(ratios))
    print(f"\nThe geometric mean is {mean}, and the worst {worst}.")
