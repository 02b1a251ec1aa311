"""Another history, which parts from a run's own at a snapshot."""

from collections.abc import Sequence

from desim.kernel.interventions import Intervention, made_optional
from desim.kernel.simulation import Simulation, restored
from desim.kernel.snapshot import Snapshot


def branch(snapshot: Snapshot, steps: Sequence[Intervention], end: int) -> Simulation:
    """A simulation at the snapshot, with more interventions, that ends before the period `end`."""
    simulation = restored(snapshot, end)
    director = simulation.economy.director
    director.plan = made_optional(director.plan)
    director.schedule(steps)
    return simulation
