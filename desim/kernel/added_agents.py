"""The life of an agent that a scenario adds to a model, such as a deposit insurer.

A model's market winds up the firms and banks that fail. It knows nothing of added agents, so each
of them winds itself up here. It has no successor.
"""

from math import inf

from desim.kernel.agent import Agent
from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import DefaultNotice


def live_and_wind_up(agent: Agent, life: Waiting[None]) -> Waiting[None]:
    """Run the generator `life` of an added agent, and wind the agent up if it has defaulted."""
    if not has_defaulted(agent):  # it may have done so before the snapshot that this run began at
        yield from life
    if isinstance(agent, Business) and has_defaulted(agent):
        yield from _wind_up(agent)


def has_defaulted(agent: Agent) -> bool:
    """Whether an agent has declared its default."""
    return isinstance(agent, Business) and agent._has_defaulted()


def _wind_up(agent: Business) -> Waiting[None]:
    """Close the books at the end of the first phase `entry` that finds all loans settled.

    Until then borrowers can still repay the agent, and it writes off what they do not.
    """
    clock = agent.clock
    while True:
        if clock.phase is clock.entry:
            yield agent.turn(inf)
            if not (agent.account.debts or agent._economy.ledger.claims_of(agent.name)):
                agent.market.wind_up(agent.name, agent._default_id)
                return
        while (yield agent.mail_until(clock.entry)):
            for letter in agent.read_mail():
                if isinstance(letter, DefaultNotice):
                    agent.write_off(letter)
