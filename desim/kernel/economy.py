"""`Economy`: the whole state of a run, as plain data that can be copied between two periods."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any, NamedTuple, TypeVar, cast

from desim.kernel.agent import Agent
from desim.kernel.business import Business
from desim.kernel.errors import InputError, SimulationError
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
from desim.kernel.simpy_internals import Environment
from desim.kernel.summation import PLAIN, SUMMATION
from desim.kernel.user_class_checks import patched_former_names

AgentType = TypeVar("AgentType", bound=Agent)

FIRST_ROLES = (SCENARIO, MARKET, CENTRAL_BANK, "bank", "firm")
"""Within a round agents act in this order of roles, and then by seat. A model's other roles follow
in the order of its `agents`, and then the added roles in the order of adding."""

_MAX_SEATS = 2.0**40

_PERIODS_BETWEEN_FORGETTING = 16
"""Old losses are dropped in one sweep every so many periods, which is cheaper than one by one."""


class SeedAndPlan(NamedTuple):
    """The seed and the interventions, which a what-if may change between two periods."""

    seed: int
    plan: tuple[Intervention, ...]


class ReplaySpec(NamedTuple):
    """All that is needed to run an economy's past again from period 0."""

    model: Model
    parameters: Parameters
    summation: str
    first: SeedAndPlan
    later: dict[int, SeedAndPlan]
    """Each later seed and plan, by the period from which it holds."""
    new_simulation: Callable[[], Any] | None = None
    """Builds the simulation at its start, if the user's scenario has its own way to do that."""

    def new_economy(self) -> "Economy":
        """The economy as it was at the start."""
        seed, plan = self.first
        return Economy(self.model, copy(self.parameters), seed, plan, self.summation)


class Economy:
    """The agents of a run, with the clock, ledger, mail and random streams that they share."""

    def __init__(
        self,
        model: Model,
        parameters: Parameters,
        seed: int,
        plan: Sequence[Intervention] = (),
        summation: str = PLAIN,
    ) -> None:
        _check_roles(model)
        self.model = model
        self.added_roles = {each.kind.role for each in model.added}
        self._roles = list(dict.fromkeys([*FIRST_ROLES, *model.classes]))
        self.summation = summation
        self.parameters = parameters
        self.replay_spec = ReplaySpec(
            model, copy(parameters), summation, SeedAndPlan(seed, tuple(plan)), {}
        )
        self._patched_names = {kind: patched_former_names(kind) for kind in model.classes.values()}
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
        """How many agents of each role are in business."""
        with self.acting():
            self.market = cast(Market, model.classes[MARKET](self, MARKET))
            self._enrol(self.market)
            self.add(model.classes[CENTRAL_BANK], CENTRAL_BANK)
            for kind, number, equity in model.added:
                for seat in range(number):  # not by a model's own `admit`, which knows its roles
                    Market.admit(self.market, kind.role, seat, equity)
        self.intervention_process = self.add(InterventionProcess, SCENARIO)
        self.intervention_process.schedule(plan)

    @contextmanager
    def acting(self) -> Iterator[None]:
        """The context in which agents' code runs, so that `add_up` rounds in this economy's way."""
        token = SUMMATION.set(self.summation)
        try:
            yield
        finally:
            SUMMATION.reset(token)

    def add(self, agent_class: type[AgentType], name: str, seat: int = 0) -> AgentType:
        """Make an agent and set it up. The broker starts its process when the round is over."""
        if name in self.ledger.accounts:
            raise SimulationError(f"two agents are named {name!r}")
        agent = agent_class(self, name, seat)
        self._enrol(agent)
        return agent

    def _enrol(self, agent: Agent) -> None:
        for old, new in self._patched_names.get(type(agent), {}).items():
            setattr(agent, new, getattr(agent, old))
        self.agents[agent.name] = agent
        self.newcomers.append(agent)
        self.population[agent.role] += 1
        outer_agent = self.env.agent_being_set_up  # the market's `set_up` admits other agents
        self.env.agent_being_set_up = agent
        agent.set_up()
        self.env.agent_being_set_up = outer_agent

    def rank_of(self, agent: Agent) -> float:
        """A number by which the agents of a round are sorted: by role, and then by seat."""
        if agent.role not in self._roles:
            self._roles.append(agent.role)
        return self._roles.index(agent.role) * _MAX_SEATS + agent.seat

    def set_seed_and_plan(self, new: SeedAndPlan) -> None:
        """Go on from here with other random draws, or other interventions."""
        self.random_streams.seed = new.seed
        self.intervention_process.plan = list(new.plan)

    def record_seed_and_plan(self) -> None:
        """Between two periods: if the seed or the plan has changed, record that for a replay."""
        spec = self.replay_spec
        present = SeedAndPlan(self.random_streams.seed, tuple(self.intervention_process.plan))
        latest_recorded = next(reversed(spec.later.values()), spec.first)
        if present != latest_recorded:
            spec.later[self.clock.period] = present

    def businesses(self) -> list[Business]:
        """The agents that can default, such as firms and banks."""
        return [agent for agent in self.agents.values() if isinstance(agent, Business)]

    def end_period(self) -> Period:
        """Take the period's measures, remove the agents that have left, and move the clock on."""
        leavers = [event.sender for event in self.post.today.of_kind(Exit)]
        for name in leavers:
            self.population[self.agents[name].role] -= 1
        row = self.market.end_period()
        for name in leavers:
            del self.agents[name]
            del self.ledger.accounts[name]
            del self.post.mailboxes[name]
        self.random_streams.end_period()
        self.clock.period += 1
        self.clock.now = float(self.clock.period)
        self.clock.phase = self.clock.start
        self.env.move_to(self.clock.now)
        if self.clock.period % _PERIODS_BETWEEN_FORGETTING == 0:
            for agent in self.businesses():
                agent.forget_old_losses()
        return Period(row, self.post.end_period())


def _check_roles(model: Model) -> None:
    """Raise unless each of a model's classes has a role, and the two that all models need exist."""
    for kind in model.agents:
        if not isinstance(getattr(kind, "role", None), str):
            raise InputError(
                f"the class {kind.__name__} of the model {model.name} has no role. "
                'Write role = "firm", or any other name, in the class'
            )
    for role, part in ((MARKET, "a subclass of parts.Market"), (CENTRAL_BANK, "parts.CentralBank")):
        if role not in model.classes:
            raise InputError(f"the model {model.name} has no {role}. List {part} in its `agents`")
