"""PS, one source. Older updates go first, so only j matters, and each row is one cell.

| Event                                  | Rate | Goes to    |
|----------------------------------------|------|------------|
| arrival, j + tagged < c                | λ    | j + 1      |
| arrival, tagged update and j fill pool | λ    | lost       |
| the tagged update completes            | 1    | tagged − 1 |
"""

import numpy as np

from ...markov.lattice.chain import Lattice
from .family import PAPER, ErlangLossFamily, Grid


class OneSourceStalest(ErlangLossFamily):
    scopes = (PAPER.but(sources="one", policy="PS"),)
    most_servers = 1_000_000
    description = "PS with one source"

    def chain(self, own: float, others: float, peak: bool) -> Lattice:
        grid = Grid(self.servers, peak)
        return grid.lattice(
            length=np.ones_like(grid.j),
            moves=[(grid.row(j=+1), own), (grid.row(tagged=-1), 1.0)],
            edge_loss=own * grid.tagged * (grid.room == 0),
            start=np.ones((1, 1)),
        )
