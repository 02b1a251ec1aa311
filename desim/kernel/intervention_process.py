"""The process that carries out a scenario's interventions, each as an event."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Sequence
from types import FunctionType

from desim.kernel.agent import Agent
from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.code_fingerprint import Fingerprints
from desim.kernel.errors import InputError, unknown, where_defined
from desim.kernel.events import (
    CENTRAL_BANK,
    MARKET,
    SCENARIO,
    Guarantee,
    ParameterChange,
    PriceShock,
)
from desim.kernel.interventions import (
    Change,
    Fail,
    Hit,
    Intervention,
    Protect,
    ShockPrices,
    UseRule,
    users_rules_in,
)
from desim.kernel.rules import NO_STATE, declare_own_parameters, put_in_force

LARGEST_BORROWER = "largest borrower"
LARGEST_LENDER = "largest lender"
LARGEST_BANK_BORROWER = "largest bank borrower"
CHOSEN_BY_SIZE = (LARGEST_BORROWER, LARGEST_LENDER, LARGEST_BANK_BORROWER)

_ENTRY_SUFFIX = re.compile(r"\.(?:\*|(?P<period>\d+)[a-z]*)$")
"""The end of an entrant's name, as in `firm-7.12` or `firm-7.12b`, or the wildcard `.*`."""


class InterventionProcess(Agent):
    """Changes parameters and rules as a period starts, and strikes or rescues in its `shocks`."""

    role = SCENARIO

    def set_up(self) -> None:
        self._plan: list[Intervention] = []
        self.missed: list[Intervention] = []
        """The interventions that did nothing, because their agent was not in business."""
        self._rescued_agents: dict[int, str] = {}
        """The name of the agent that each rescue stands behind, by its position in the plan."""
        self._awaited_entrants: dict[str, Protect] = {}
        """Rescues of agents that have yet to enter in this period."""
        self._rule_fingerprints: dict[FunctionType, str] = {}
        """The fingerprint that each of the user's rules had when it came into force."""

    @property
    def plan(self) -> list[Intervention]:
        return self._plan

    @plan.setter
    def plan(self, steps: Iterable[Intervention]) -> None:
        rules_before = users_rules_in(self._plan)
        self._plan = list(steps)
        if users_rules_in(self._plan) != rules_before:
            declare_own_parameters(self.parameters, users_rules_in(self._plan))

    def schedule(self, steps: Sequence[Intervention]) -> None:
        """Add interventions. One whose agent can never exist is refused now, unless optional."""
        for step in steps:
            if not isinstance(step, Fail | Hit | Protect) or step.optional:
                continue
            if not self._may_exist(step):
                raise self._no_such_agent(step)
        self.plan = [*self.plan, *steps]

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.start
            while self._awaited_entrants:
                _, rescue = self._awaited_entrants.popitem()
                self._note_missed(rescue)
            self._refuse_rules_with_state()

            period = self.clock.period
            due = {position: step for position, step in enumerate(self.plan) if step.is_due(period)}
            if not due:
                continue
            opening_cushions = {agent.name: agent.cushion for agent in self._economy.businesses()}
            for step in due.values():
                if isinstance(step, Change):
                    self._change_parameter(step)
                elif isinstance(step, UseRule):
                    self._change_rule(step)
                elif isinstance(step, ShockPrices):
                    self._shock_prices(step)

            yield self.clock.shocks
            for position, step in due.items():
                try:
                    if isinstance(step, Fail | Hit):
                        self._strike(step)
                    elif isinstance(step, Protect):
                        self._rescue(position, step, opening_cushions)
                except InputError:
                    if not getattr(step, "optional", False):
                        raise
                    self._note_missed(step)

    def note_entry(self, name: str, equity: float) -> None:
        """Guarantee an entrant, if a rescue has been waiting for it."""
        step = self._awaited_entrants.pop(name, None)
        if step is not None:
            self._guarantee(name, step, equity)

    def _note_missed(self, step: Intervention) -> None:
        self.missed.append(step)
        warn_of_missed(step)

    def _change_parameter(self, step: Change) -> None:
        setattr(self.parameters, step.parameter, self.parameters.read(step.parameter, step.value))
        self.send(ParameterChange(self.name, MARKET, 0.0, step.parameter, str(step.value)))

    def _change_rule(self, step: UseRule) -> None:
        """A rule that holds from the start is a part of the model, and so makes no event."""
        put_in_force(self.rules, step.function)
        self._rule_fingerprints[step.function] = Fingerprints().of(step.function)
        if step.at > 0:
            self.send(ParameterChange(self.name, MARKET, 0.0, step.rule, "your rule"))

    def _refuse_rules_with_state(self) -> None:
        """Raise if anything that a user's rule reads has changed, such as a global dictionary."""
        for rule, fingerprint in self._rule_fingerprints.items():
            if Fingerprints().of(rule) != fingerprint:
                raise InputError(
                    f"a variable that the rule {rule.__name__} {where_defined(rule)} reads has "
                    f"changed during period {self.clock.period - 1}. {NO_STATE}"
                )

    def _shock_prices(self, step: ShockPrices) -> None:
        shock = PriceShock(self.name, MARKET, step.by)
        self.market.price_shocks.append(shock)
        self.send(shock)

    def _strike(self, step: Fail | Hit) -> None:
        agent = self._find_agent(step)
        if isinstance(step, Hit):
            loss = step.amount or (step.share or 0.0) * agent.assets
            self.market.strike(agent.name, loss)
        elif not agent.doomed:
            self.market.strike(agent.name, agent.assets, fatal=True)

    def _rescue(self, position: int, step: Protect, opening_cushions: dict[str, float]) -> None:
        """Choose the agent in a rescue's first period, and guarantee it in each."""
        if self.clock.period == step.at:
            if step.agent not in opening_cushions and self._is_rescue_at_entry(step):
                self._rescued_agents[position] = step.agent
                self._awaited_entrants[step.agent] = step
            else:
                self._rescued_agents[position] = self._find_agent(step).name
        name = self._rescued_agents.get(position, "")
        if name in opening_cushions:
            self._guarantee(name, step, opening_cushions[name])

    def _guarantee(self, name: str, step: Protect, cushion: float) -> None:
        guarantee = Guarantee(CENTRAL_BANK, name, step.buffer * max(cushion, 0.0))
        self.market.guarantees[name] = guarantee
        self.send(guarantee)

    def _is_rescue_at_entry(self, step: Fail | Hit | Protect) -> bool:
        """Whether a step rescues an agent in the very period in which that agent enters."""
        if not (isinstance(step, Protect) and self.market.entry_at_any_time):
            return False
        return _period_of_entry(step.agent) == step.at

    def _find_agent(self, step: Fail | Hit | Protect) -> Business:
        """The agent that a step is aimed at. Raises an `InputError` if it is not in business."""
        agents = {agent.name: agent for agent in self._economy.businesses()}
        if step.agent in agents:
            return agents[step.agent]
        if step.agent in CHOSEN_BY_SIZE:
            largest = _largest(step.agent, agents)
            if largest is None:
                raise InputError(f"cannot {step}: there are no such loans then")
            return largest
        holder = self._holder_of_seat(step.agent)
        if holder and step.agent.endswith(".*"):
            return holder
        raise self._no_such_agent(step)

    def _holder_of_seat(self, name: str) -> Business | None:
        """Whoever is now in the seat that an agent's name stands for."""
        stems = (name, _ENTRY_SUFFIX.sub("", name))
        return next((each for each in self._economy.businesses() if each.stem in stems), None)

    def _may_exist(self, step: Fail | Hit | Protect) -> bool:
        """Whether the step's agent is in business now, or could be when the step is due."""
        name = step.agent
        if isinstance(self._economy.agents.get(name), Business) or name in CHOSEN_BY_SIZE:
            return True
        has_seat = self._holder_of_seat(name) or name.startswith(("firm-", "bank-"))
        if not (has_seat and _ENTRY_SUFFIX.search(name)):
            return False
        period_of_entry = _period_of_entry(name)
        if period_of_entry is None or self._is_rescue_at_entry(step):
            return True
        return self.clock.period <= period_of_entry < step.at

    def _no_such_agent(self, step: Fail | Hit | Protect) -> InputError:
        has_started = self.clock.now > 0
        holder = self._holder_of_seat(step.agent)
        if has_started and holder:
            return InputError(
                f"cannot {step}: it is not in business then, and {holder.name} has its seat. "
                f"Write '{holder.stem}.*' for whoever has that seat."
            )
        names = [agent.name for agent in self._economy.businesses()]
        advice = f"Names look like {names[-1]!r}." if names else "Nobody is in business."
        message = (
            f"cannot {step}: {unknown('agent', step.agent, [*names, *CHOSEN_BY_SIZE], advice)}"
        )
        if has_started:
            message += " It may also have left by then."
        return InputError(message)


def warn_of_missed(step: Intervention) -> None:
    """Say that an optional intervention found its agent gone."""
    warnings.warn(f"in this history there is nobody to {step}", stacklevel=1)


def _period_of_entry(name: str) -> int | None:
    """12 for `firm-7.12`. None for a name without a period, such as `firm-7` or `firm-7.*`."""
    suffix = _ENTRY_SUFFIX.search(name)
    if suffix is None or suffix["period"] is None:
        return None
    return int(suffix["period"])


def _largest(description: str, agents: dict[str, Business]) -> Business | None:
    """The agent that fits one of `CHOSEN_BY_SIZE`, by the loans outstanding. None if none are."""
    sizes: dict[str, float] = {}
    for borrower in agents.values():
        for lender, amount in borrower.account.debts.items():
            is_interbank = borrower.role == "bank" and lender in agents
            if description == LARGEST_BANK_BORROWER and not is_interbank:
                continue
            name = lender if description == LARGEST_LENDER else borrower.name
            if name in agents:
                sizes[name] = sizes.get(name, 0.0) + amount
    if not sizes:
        return None
    return agents[max(sizes, key=sizes.__getitem__)]
