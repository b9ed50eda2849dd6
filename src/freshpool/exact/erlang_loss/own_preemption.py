"""PR and PS, several sources, each preempting only its own updates.

Row (j, i); cell k. The source has n = i + j + tagged updates in service.

| Event                              | Rate under PR | under PS   | Goes to      |
|------------------------------------|---------------|------------|--------------|
| own arrival, pool not full         | λ             | λ          | j + 1        |
| it replaces an older update        | λ i / n       | λ if i > 0 | j + 1, i − 1 |
| it replaces the tagged update      | λ / n         | λ if i = 0 | lost         |
| other arrival, pool not full       | λ′            | λ′         | k + 1        |
| another source's update completes  | k             | k          | k − 1        |
| an older update completes          | i             | i          | i − 1        |
| the tagged update completes        | 1             | 1          | tagged − 1   |
"""

import numpy as np

from ...markov.lattice.chain import Lattice
from ...model.policies import Victim
from .family import PAPER, ErlangLossFamily, Grid
from .occupancy import split_occupancy


class OwnPreemption(ErlangLossFamily):
    scopes = (PAPER.but(sources="several", policy=("PR", "PS")),)
    most_servers = 1000
    description = "PR or PS with several sources"

    def chain(self, own: float, others: float, peak: bool) -> Lattice:
        grid = Grid(self.servers, peak, counts_older=True)
        if self.pool.victim is Victim.RANDOM:
            in_service = np.maximum(grid.i + grid.j + grid.tagged, 1)
            older_hit, tagged_hit = grid.i / in_service, grid.tagged / in_service
        else:
            older_hit, tagged_hit = (grid.i > 0).astype(float), np.where(grid.i, 0.0, grid.tagged)
        found = split_occupancy(self.servers, own, others)
        if peak:
            i = np.arange(self.servers)
            found[i, self.servers - 1 - i] += found[i + 1, self.servers - 1 - i]
        return grid.lattice(
            length=grid.room + 1,
            birth=others,
            death=1.0,
            moves=[(grid.row(j=+1), own), (grid.row(i=-1), grid.i), (grid.row(tagged=-1), 1.0)],
            edge_move=(grid.row(j=+1, i=-1), own * older_hit),
            edge_loss=own * tagged_hit,
            start=found[self.servers - peak :: -1].copy(),  # The first rows count i down.
        )
