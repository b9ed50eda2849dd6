"""`fit` on a log of 2,000 sources, beside one of 200 with as many rows for each."""

from functools import partial

import numpy as np

import freshpool as fp

from .timing import best_times, duration, header, ratio, row

ROWS_EACH = 50


def _log(sources, is_periodic, has_queue):
    rng, shape = np.random.default_rng(1), (sources, ROWS_EACH)
    gaps = np.ones(shape) if is_periodic else rng.exponential(size=shape)
    generated = (gaps.cumsum(axis=1) + rng.random((sources, 1))).ravel()
    work = rng.lognormal(0, 0.3, generated.size) * (0.7 / sources if has_queue else 0.2)
    order = generated.argsort()
    generated, source = generated[order], order // ROWS_EACH
    if not has_queue:
        return fp.read_log(generated=generated, duration=work, source=source)
    done = work.cumsum()
    delivered = done + np.maximum.accumulate(generated - done + work)
    return fp.read_log(generated=generated, delivered=delivered, source=source)


CASES = {
    "Poisson, unlimited servers": (False, False),
    "Periodic, unlimited servers": (True, False),
    "Poisson, one server and a queue": (False, True),
}


def main():
    header("Sources", "200 of them", "2,000", "Ratio")
    for name, case in CASES.items():
        few, many = best_times(*(partial(fp.fit, _log(n, *case)) for n in (200, 2000)), least=2)
        row(name, duration(few), duration(many), ratio(many, few))
