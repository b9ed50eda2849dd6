"""NP, any number of sources. Older and foreign updates only block, so they count as one.

Row j; cell k, the updates in service that are neither fresher nor tagged.

| Event                       | Rate | Goes to        |
|-----------------------------|------|----------------|
| own arrival, pool not full  | λ    | j + 1          |
| other arrival, not full     | λ′   | k + 1          |
| a blocker completes         | k    | k − 1          |
| the tagged update completes | 1    | tagged − 1     |
"""

from ...markov.lattice.chain import Lattice
from .family import PAPER, ErlangLossFamily, Grid


class Blocking(ErlangLossFamily):
    scopes = (PAPER.but(policy="NP"),)
    most_servers = 50_000
    description = "NP"

    def chain(self, own: float, others: float, peak: bool) -> Lattice:
        grid = Grid(self.servers, peak)
        return grid.lattice(
            length=grid.room + 1,
            birth=others,
            death=1.0,
            moves=[(grid.row(j=+1), own), (grid.row(tagged=-1), 1.0)],
            start=self.seats_found(peak),
        )
