"""Exponential service with `preempt="priority"`, or `"any"` under PR, for any number of sources.

Under priorities a source does not see those below it, and sees those above as one stream: k updates
in service, arriving at λ′. Under "any", foreign updates count as old ones. With n = i + tagged + j:

| At a full pool       | Rate | Replaces, under PR            | under PS                  |
|----------------------|------|-------------------------------|---------------------------|
| priority, own        | λ    | one of the n; blocked if none | old, else tagged, else j  |
| priority, from above | λ′   | the same, and k + 1           | the same, and k + 1       |
| any, own or foreign  | λ, λ′| one of the c                  |                           |

These are the rules of `counted_states`, with one phase and the streams of `streams_seen`.
"""

from .phase_counts import PhaseCounts
from .state_space import POISSON


class AcrossSources(PhaseCounts):
    scopes = (
        POISSON.but(service="exponential", preempt="priority"),
        POISSON.but(service="exponential", preempt="any", policy="PR"),
    )
    description = "preemption across sources"
