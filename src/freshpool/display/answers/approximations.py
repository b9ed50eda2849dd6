"""What an answer says of a fitted service law, and of its check against the real one."""

import math
from typing import Any

from ...model.laws.wording import law_text
from ...model.units import Units, counted, number
from ...planning.real_law import (
    CONFIRMED,
    CONTRADICTED,
    MOST_POINTS_CHECKED,
    Finding,
    Need,
    RealLawCheck,
    verdict_of,
)
from ..answer import Answer
from . import ages

_MOST_SENTENCES = 6


def with_approximations(answer: Answer, check: RealLawCheck, units: Units) -> Answer:
    answer.data["approximations"] = [
        {"service": repr(law), "error": fit.error, "alpha": fit.alpha, "T": fit.T}
        for law, fit in check.fits.items()
    ]
    if not check.fits:
        return answer
    answer.headline = f"Approximately: {answer.headline}"
    answer.warnings += (
        f"These figures are approximate: the service ({law_text(law, units)}) was replaced by a "
        f"phase-type law of {counted(len(fit.alpha), 'phase')}, whose cdf is off by up to "
        f"{number(fit.error, 2)}. Tails can be off by far more; check with freshpool simulate."
        for law, fit in check.fits.items()
    )
    verdict, figures = verdict_of(check.findings), list(map(_finding_data, check.findings))
    answer.data["approximation_check"] = {"verdict": verdict, "figures": figures}
    if wrong := [each for each in check.findings if each.verdict == CONTRADICTED]:
        policies = ", ".join(dict.fromkeys(each.pool.policy for each in wrong))
        answer.headline += f" A simulation of the real law contradicts this under {policies}."
        answer.warnings += (_contradiction(each, units) for each in wrong[:_MOST_SENTENCES])
        if len(wrong) > _MOST_SENTENCES:
            answer.warnings.append(f"--json has all {len(wrong):,} contradicted figures.")
    elif verdict == CONFIRMED:
        answer.notes.append("A simulation of the real law bears the answer out.")
    elif check.findings:
        answer.notes.append("A simulation of the real law was too short to settle the answer.")
    answer.warnings += (f"{policy}: {_advice(need)}." for policy, need in check.needs.items())
    if check.points > MOST_POINTS_CHECKED:
        answer.warnings.append(
            f"Only {MOST_POINTS_CHECKED} of the {check.points:,} points were checked."
        )
    return answer


def _advice(need: Need) -> str:
    if need.servers == math.inf:
        return "with the real law no number of servers is enough"
    if need.is_fewer:
        return "in simulation fewer servers are enough"
    return f"in simulation the real law needs {need.servers:,} servers{' or more' * need.or_more}"


def _finding_data(finding: Finding) -> dict[str, Any]:
    return {
        "policy": finding.pool.policy,
        "servers": finding.pool.servers,
        "source": finding.claim.source,
        "rate": finding.pool.rates[finding.pool.sources.index(finding.claim.source)],
        "measure": finding.claim.measure,
        "deadline": finding.claim.deadline,
        "approximate": finding.claim.value,
        "interval": (finding.low, finding.high),
        "verdict": finding.verdict,
    }


def _contradiction(finding: Finding, units: Units) -> str:
    claim, pool = finding.claim, finding.pool
    figure, write = ages.figure_of(claim.measure, claim.deadline, units)
    article = "the " * (claim.deadline is None)
    whose = f" of {ages.source_label(claim.source)}" if len(pool.sources) > 1 else ""
    return (
        f"{pool.policy} with {counted(pool.servers, 'server')} at rate "
        f"{units.rate(sum(pool.rates))}: a simulation of the real law contradicts the answer. "
        f"It puts {article}{figure}{whose} at {ages.span((finding.low, finding.high), write)}, "
        f"not {write(claim.value)}."
    )
