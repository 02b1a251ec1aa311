"""The central bank: it sets the policy rate, and pays for rescues."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from desim.kernel.agent import Agent
from desim.kernel.clock import Waiting
from desim.kernel.events import CENTRAL_BANK, MARKET, Event, ParameterChange, Rescue, RescueRequest
from desim.kernel.market import ratio
from desim.kernel.parameters import Parameters, parameter
from desim.kernel.rules import RuleBook


class PolicyRate(Event):
    """The policy rate is `rate` from now on, a change of `amount`."""

    kind, traced, mailed = "policy_rate", True, False
    rate: float


def read_schedule(given: Any) -> str:
    """A schedule, given as `{300: 0.06}` or as text, in its text form: `300:0.06 400:0.02`."""
    if not isinstance(given, Mapping):
        steps = str(given).replace(",", " ").split()
        given = dict(step.split(":") for step in steps)
    rates = {int(str(period)): float(rate) for period, rate in given.items()}
    if not all(period >= 0 and 0 <= rate <= 1 for period, rate in rates.items()):
        raise ValueError
    return " ".join(f"{period}:{rates[period]!r}" for period in sorted(rates))


def steps_of(schedule: str) -> dict[int, float]:
    """The rates of a schedule in its text form, by period."""
    steps = [step.split(":") for step in schedule.split()]
    return {int(period): float(rate) for period, rate in steps}


@dataclass
class MonetaryPolicy(Parameters):
    """The parameters of the policy rate. It is fixed unless there is a schedule or a response."""

    policy_rate: float = parameter(0.02, "the central bank's base rate", "r", low=0, high=1)
    rate_schedule: str = parameter(
        "",
        "periods in which the base rate moves, and where to",
        form="steps such as '300:0.06 400:0.02', with rates from 0 to 1",
        reader=read_schedule,
    )
    growth_response: float = parameter(
        0.0, "rise of the policy rate per unit of output growth above target", low=0, high=100
    )
    growth_target: float = parameter(
        0.0, "output growth a period that needs no response", low=-1, high=1
    )
    bad_debt_response: float = parameter(
        0.0, "cut of the policy rate per unit of the bad-debt ratio", low=0, high=100
    )

    @property
    def rate_steps(self) -> dict[int, float]:
        """The rates of the schedule, by the period from which each holds."""
        return steps_of(self.rate_schedule)

    def follow_schedule(self, period: int) -> None:
        """Move the base rate, if the schedule has a step in this period."""
        self.policy_rate = self.rate_steps.get(period, self.policy_rate)

    def warnings(self, periods: int) -> list[str]:
        found = [
            f"the run ends after period {periods - 1}, too soon for rate_schedule "
            f"to move the rate to {rate:g} in period {period}"
            for period, rate in self.rate_steps.items()
            if period >= periods
        ]
        if self.growth_target and not self.growth_response:
            found.append("growth_target has no effect while growth_response is 0")
        return found

    def warnings_about_change(self, name: str, at: int, periods: int) -> list[str]:
        if name != "rate_schedule":
            return []
        return [
            f"this rate_schedule holds in periods {at} to {periods - 1}, "
            f"so it never moves the rate to {rate:g} in period {period}"
            for period, rate in self.rate_steps.items()
            if not at <= period < periods
        ]


class CentralBank(Agent):
    """Stands behind the agents that a scenario rescues. Models add their own acts."""

    role = CENTRAL_BANK

    def live(self) -> Waiting[None]:
        yield self.clock.policy
        while True:
            self.act()
            while (yield self.mail_until(self.clock.policy)):
                for request in self.read_mail():
                    self.answer(request)

    def act(self) -> None:
        """What the central bank does at the start of each period. By default, nothing."""

    def is_told(self, name: str) -> bool:
        """Whether the scenario has set a parameter in this very period."""
        return any(each.parameter == name for each in self.market.events(ParameterChange))

    def answer(self, request: Event) -> None:
        """Pay a guaranteed agent its shortfall, and the buffer that the guarantee promised."""
        if isinstance(request, RescueRequest):
            buffer = self.market.guarantees[request.sender].amount
            self.send(
                Rescue(self.name, request.sender, request.amount + buffer, cause=request.cause)
            )


class RateSetter(CentralBank):
    """A central bank with a policy rate."""

    _rule_module = "desim.models.monetary_rules"
    parameters: MonetaryPolicy

    def set_up(self) -> None:
        self.rate = self.parameters.policy_rate

    def act(self) -> None:
        if not self.is_told("policy_rate"):
            self.parameters.follow_schedule(self.clock.period)
        new_rate = self.choose_rate()
        if new_rate != self.rate:
            self.send(PolicyRate(self.name, MARKET, new_rate - self.rate, new_rate))
            self.rate = new_rate

    def choose_rate(self) -> float:
        """This period's policy rate."""
        return next_policy_rate(self.market.history, self.rules, self.parameters)


def next_policy_rate(
    history: Sequence[Mapping[str, float]], rules: RuleBook, params: MonetaryPolicy
) -> float:
    """Apply the rule `policy_rate` to the latest rows of the series. Both engines call this."""
    output_growth = params.growth_target
    if len(history) >= 2:
        before, last = history[-2]["output"], history[-1]["output"]
        output_growth = ratio(last - before, before)
    bad_debt_ratio = history[-1]["bad_debt_ratio"] if history else 0.0
    rate: float = rules.policy_rate(output_growth, bad_debt_ratio, params)
    return rate
