"""Splitting a rate among 1,000 sources, beside splitting it between 2."""

from functools import partial

import numpy as np

import freshpool as fp

from .timing import best_times, duration, header, ratio, row


def split(sources, policy):
    pool = fp.Pool(servers=8, arrival_rate=[16 / sources] * sources, policy=policy)
    return fp.allocate(pool, weights=np.linspace(1, 9, sources))


def main():
    header("Policy", "2 sources", "1,000 sources", "Ratio")
    for policy in ("NP", "PR", "PS"):
        few, many = best_times(partial(split, 2, policy), partial(split, 1000, policy))
        row(policy, duration(few), duration(many), ratio(many, few))
