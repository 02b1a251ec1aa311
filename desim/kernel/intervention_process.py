"""The process that carries out a scenario's interventions, each as an event."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence

from desim.kernel.agent import Agent
from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.errors import InputError, unknown
from desim.kernel.events import (
    CENTRAL_BANK,
    MARKET,
    SCENARIO,
    Guarantee,
    ParameterChange,
    PriceShock,
)
from desim.kernel.interventions import Change, Fail, Hit, Intervention, Protect, ShockPrices

LARGEST = ("largest borrower", "largest lender", "largest bank borrower")
_ENTRY = re.compile(r"\.(?:\*|(\d+)[a-z]*)$")


class InterventionProcess(Agent):
    role = SCENARIO

    def set_up(self) -> None:
        self.plan: list[Intervention] = []
        self._protected: dict[int, str] = {}
        """Whom each rescue stands behind, by its place in the plan."""
        self._awaited: dict[str, Protect] = {}
        """Rescues of those who have yet to enter in this period."""

    def schedule(self, plan: Sequence[Intervention]) -> None:
        """Add interventions. Those that can already be seen to miss are refused now."""
        for step in plan:
            if isinstance(step, Fail | Hit | Protect) and not self._may_exist(step):
                raise self._nobody(step)
        self.plan += plan

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.start
            while self._awaited:
                _, missed = self._awaited.popitem()
                warnings.warn(f"in this history there is nobody to {missed}", stacklevel=1)
            due = {i: step for i, step in enumerate(self.plan) if step.is_due(self.clock.period)}
            if not due:
                continue
            cushions = {agent.name: agent.cushion for agent in self._economy.businesses()}
            for step in due.values():
                if isinstance(step, Change):
                    self._change(step)
                elif isinstance(step, ShockPrices):
                    self.market.price_shocks.append(shock := PriceShock(self.name, MARKET, step.by))
                    self.send(shock)
            yield self.clock.shocks
            for place, step in due.items():
                try:
                    if isinstance(step, Fail | Hit):
                        self._strike(step)
                    elif isinstance(step, Protect):
                        self._guarantee(place, step, cushions)
                except InputError:
                    if not getattr(step, "optional", False):
                        raise
                    warnings.warn(f"in this history there is nobody to {step}", stacklevel=1)

    def _change(self, step: Change) -> None:
        setattr(self.parameters, step.parameter, self.parameters.read(step.parameter, step.value))
        self.send(ParameterChange(self.name, MARKET, 0.0, step.parameter, str(step.value)))

    def _strike(self, step: Fail | Hit) -> None:
        agent = self._find(step)
        if isinstance(step, Fail):
            if not agent.doomed:
                self.market.strike(agent.name, agent.assets, fatal=True)
        else:
            self.market.strike(agent.name, step.amount or (step.share or 0.0) * agent.assets)

    def _guarantee(self, place: int, step: Protect, cushions: dict[str, float]) -> None:
        if self.clock.period == step.at:
            if step.agent not in cushions and self._enters_then(step):
                self._protected[place], self._awaited[step.agent] = step.agent, step
            else:
                self._protected[place] = self._find(step).name
        name = self._protected.get(place, "")
        if name in cushions:
            self._stand_behind(name, step, cushions[name])

    def note_entry(self, name: str, equity: float) -> None:
        if step := self._awaited.pop(name, None):
            self._stand_behind(name, step, equity)

    def _stand_behind(self, name: str, step: Protect, cushion: float) -> None:
        guarantee = Guarantee(CENTRAL_BANK, name, step.buffer * max(cushion, 0.0))
        self.market.guarantees[name] = guarantee
        self.send(guarantee)

    def _enters_then(self, step: Fail | Hit | Protect) -> bool:
        """Whether it is a rescue of an agent in the very period of its entry."""
        entry = _ENTRY.search(step.agent)
        is_then = bool(entry and entry[1] and int(entry[1]) == step.at)
        return is_then and isinstance(step, Protect) and self.market.entry_at_any_time

    def _find(self, step: Fail | Hit | Protect) -> Business:
        agents = {agent.name: agent for agent in self._economy.businesses()}
        if step.agent in agents:
            return agents[step.agent]
        if step.agent.endswith(".*") and (holder := self._holder(step.agent)):
            return holder
        if step.agent in LARGEST:
            sizes: Counter[str] = Counter()
            for agent in agents.values():
                for lender, amount in agent.account.debts.items():
                    if step.agent != LARGEST[2] or (agent.role == "bank" and lender in agents):
                        sizes[lender if step.agent == LARGEST[1] else agent.name] += amount  # type: ignore[assignment]
            for name, _ in sizes.most_common():
                if name in agents:
                    return agents[name]
            raise InputError(f"cannot {step}: there are no such loans then")
        raise self._nobody(step)

    def _holder(self, name: str) -> Business | None:
        """Whoever is now in the seat that `name` stands for."""
        stems = (name, _ENTRY.sub("", name))
        return next((each for each in self._economy.businesses() if each.stem in stems), None)

    def _may_exist(self, step: Fail | Hit | Protect) -> bool:
        if isinstance(self._economy.agents.get(step.agent), Business) or step.agent in LARGEST:
            return True
        entry = _ENTRY.search(step.agent)
        if not entry or not (self._holder(step.agent) or step.agent.startswith(("firm-", "bank-"))):
            return False
        if not entry[1] or self._enters_then(step):
            return True
        return self.clock.period <= int(entry[1]) < step.at

    def _nobody(self, step: Fail | Hit | Protect) -> InputError:
        if self.clock.now and (holder := self._holder(step.agent)):
            return InputError(
                f"cannot {step}: it is not in business then, and {holder.name} has its seat. "
                f"Write '{holder.stem}.*' for whoever has that seat."
            )
        names = [agent.name for agent in self._economy.businesses()]
        error = unknown(
            "agent",
            step.agent,
            [*names, *LARGEST],
            f"Names look like {names[-1]!r}." if names else "Nobody is in business.",
        )
        gone = " It may also have left by then." if self.clock.now else ""
        return InputError(f"cannot {step}: {error}{gone}")
