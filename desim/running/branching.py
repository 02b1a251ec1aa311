"""Another history, which parts from a run's own at a snapshot."""

from collections.abc import Sequence

from desim.kernel.interventions import Intervention, made_optional
from desim.kernel.simulation import Simulation
from desim.kernel.snapshot import Snapshot


def branch(snapshot: Snapshot, steps: Sequence[Intervention], end: int) -> Simulation:
    """A simulation at the snapshot, with more interventions, that ends before the period `end`."""
    economy = snapshot.restore()
    economy.director.plan = made_optional(economy.director.plan)
    economy.director.schedule(steps)
    return Simulation(economy, end)
