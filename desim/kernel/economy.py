"""Everything that a run knows, as plain data that can be copied at a period boundary."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import NamedTuple, TypeVar, cast

from desim.kernel.agent import Agent
from desim.kernel.business import Business
from desim.kernel.environment import Environment
from desim.kernel.errors import SimulationError
from desim.kernel.events import CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO, Exit
from desim.kernel.intervention_process import InterventionProcess
from desim.kernel.interventions import Intervention
from desim.kernel.ledger import Ledger
from desim.kernel.market import Market
from desim.kernel.model import Model
from desim.kernel.parameters import Parameters
from desim.kernel.period_events import Period
from desim.kernel.post_office import PostOffice
from desim.kernel.random_streams import RandomStreams
from desim.kernel.rules import RuleBook
from desim.kernel.summation import PLAIN, SUMMATION

A = TypeVar("A", bound=Agent)

_FORGET_EVERY = 16
"""Old losses are dropped in one sweep every so many periods, which is cheaper than one by one."""


class SeedAndPlan(NamedTuple):
    """What may be set from outside between two periods."""

    seed: int
    plan: tuple[Intervention, ...]


class ReplaySpec(NamedTuple):
    """All that it takes to live an economy's past again."""

    model: Model
    parameters: Parameters
    summation: str
    first: SeedAndPlan
    later: dict[int, SeedAndPlan]
    """By the period from which each holds."""

    def economy(self) -> "Economy":
        return Economy(self.model, copy(self.parameters), *self.first, self.summation)


class Economy:
    def __init__(
        self,
        model: Model,
        parameters: Parameters,
        seed: int,
        plan: Sequence[Intervention] = (),
        summation: str = PLAIN,
    ) -> None:
        self.model = model
        self.summation = summation
        self.parameters = parameters
        self.origin = ReplaySpec(
            model, copy(parameters), summation, SeedAndPlan(seed, tuple(plan)), {}
        )
        self.rules = RuleBook(model.rules)
        self.env = Environment()
        self.clock = model.clock()
        self.clock.attach(self.env)
        self.random_streams = RandomStreams(seed, self.clock)
        self.ledger = Ledger()
        self.ledger.open(OUTSIDE)
        self.post = PostOffice(self.ledger)
        self.agents: dict[str, Agent] = {}
        self.newcomers: list[Agent] = []
        """Agents whose processes the broker has yet to start."""
        self.population: Counter[str] = Counter()
        with self.acting():
            self.market = cast(Market, model.classes[MARKET](self, MARKET))
            self._enrol(self.market)
            self.add(model.classes[CENTRAL_BANK], CENTRAL_BANK)
        self.intervention_process = self.add(InterventionProcess, SCENARIO)
        self.intervention_process.schedule(plan)

    @contextmanager
    def acting(self) -> Iterator[None]:
        """Agents' code runs inside this, and so adds up in their own economy's way."""
        before = SUMMATION.set(self.summation)
        try:
            yield
        finally:
            SUMMATION.reset(before)

    def add(self, agent_class: type[A], name: str, seat: int = 0) -> A:
        if name in self.ledger.accounts:
            raise SimulationError(f"two agents are named {name!r}")
        return self._enrol(agent_class(self, name, seat))

    def _enrol(self, agent: A) -> A:
        self.agents[agent.name] = agent
        self.newcomers.append(agent)
        self.population[agent.role] += 1
        outer, self.env.setting_up = self.env.setting_up, agent
        agent.set_up()
        self.env.setting_up = outer
        return agent

    def take(self, course: SeedAndPlan) -> None:
        self.random_streams.seed, self.intervention_process.plan = course.seed, list(course.plan)

    def note_course(self) -> None:
        """Between two periods: remember another seed or another plan, for a replay."""
        course, origin = (
            SeedAndPlan(self.random_streams.seed, tuple(self.intervention_process.plan)),
            self.origin,
        )
        if course != next(reversed(origin.later.values()), origin.first):
            origin.later[self.clock.period] = course

    def businesses(self) -> list[Business]:
        return [agent for agent in self.agents.values() if isinstance(agent, Business)]

    def end_period(self) -> Period:
        leavers = [event.sender for event in self.market.events(Exit)]
        for name in leavers:
            self.population[self.agents[name].role] -= 1
        row = self.market.end_period()
        for name in leavers:
            del self.agents[name], self.ledger.accounts[name], self.post.mailboxes[name]
        self.random_streams.end_period()
        self.clock.period += 1
        self.clock.now = self.env._now = float(self.clock.period)
        self.clock.phase = self.clock.start
        if self.clock.period % _FORGET_EVERY == 0:
            for agent in self.businesses():
                agent.forget_old_losses()
        return Period(row, self.post.end_period())
