"""PR, one source.

Row j; cell k, the older updates in service.

| Event                              | Rate    | Goes to      |
|------------------------------------|---------|--------------|
| arrival, pool not full             | λ       | j + 1        |
| arrival replaces an older update   | λ k / c | j + 1, k − 1 |
| arrival replaces the tagged update | λ / c   | lost         |
| an older update completes          | k       | k − 1        |
| the tagged update completes        | 1       | tagged − 1   |
"""

from ...markov.lattice.chain import Lattice
from .family import PAPER, ErlangLossFamily, Grid


class OneSourceRandom(ErlangLossFamily):
    scopes = (PAPER.but(sources="one", policy="PR"),)
    most_servers = 50_000
    description = "PR with one source"

    def chain(self, own: float, others: float, peak: bool) -> Lattice:
        grid = Grid(self.servers, peak)
        fresher, per_server = grid.row(j=+1), own / self.servers
        return grid.lattice(
            length=grid.room + 1,
            death=1.0,
            moves=[(fresher, own), (grid.row(tagged=-1), 1.0)],
            edge_move=(fresher, per_server * grid.room),
            edge_loss=per_server * grid.tagged,
            start=self.seats_found(peak),
        )
