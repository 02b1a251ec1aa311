"""The kernel alone, on a toy model: firms queue at a bank, which borrows from another."""

import pytest
import simpy

import desim
from desim.kernel import broker
from desim.kernel.business import Business
from desim.kernel.clock import Clock
from desim.kernel.events import (
    OUTSIDE,
    Event,
    Instalment,
    LoanGranted,
    LoanRefused,
    LoanRequest,
    Repayment,
    Shock,
)
from desim.kernel.market import Market
from desim.kernel.model import Model
from desim.kernel.parameters import Parameters
from desim.models import accelerator
from desim.models.central_bank import CentralBank
from tests.economies import records, stormy


class ToyMarket(Market):
    def set_up(self):
        for seat, cash in enumerate([15.0, 20.0]):
            self.admit("bank", seat, cash)
        for seat in range(6):
            self.admit("firm", seat, 1.0)

    def live(self):
        while True:
            yield self.clock.entry

    def measure(self):
        return dict.fromkeys(["output", "credit", "leverage", "bad_debt_ratio", "mean_rate"], 0.0)


class QueueingFirm(Business):
    role = "firm"

    def live(self):
        while True:
            yield self.clock.policy
            yield self.turn()
            self.send(LoanRequest(self.name, "bank-0", 10.0))
            yield from self.reply(Event)


class ToyBank(Business):
    role = "bank"

    def live(self):
        while True:
            yield self.clock.policy
            while (yield self.mail_until(self.clock.shocks)):
                for request in self.read_mail():
                    yield from self.answer(request)

    def answer(self, request):
        if self.seat == 0 and self.account.cash < request.amount:
            self.send(LoanRequest(self.name, "bank-1", request.amount - self.account.cash))
            yield from self.reply(Event)
        if self.account.cash >= request.amount:
            self.send(LoanGranted(self.name, request.sender, request.amount, 0.0))
        else:
            self.send(LoanRefused(self.name, request.sender, request.amount))


TOY = Model("toy", "", 1, 1, Parameters, Clock, (ToyMarket, CentralBank, ToyBank, QueueingFirm))


def answers_to_firms(seed):
    events = desim.Scenario(TOY, seed=seed).simulation()
    return [event for event in events if event.receiver.startswith("firm")]


def test_firms_that_take_turns_are_served_strictly_one_after_another():
    kinds = [event.kind for event in answers_to_firms(seed=0)]
    assert kinds == ["loan_granted"] * 3 + ["loan_refused"] * 3  # 15 + 20 pays for three


def test_the_order_of_turns_is_a_seeded_shuffle():
    order = [[event.receiver for event in answers_to_firms(seed)] for seed in (0, 0, 1)]
    assert order[0] == order[1] != order[2]
    assert sorted(order[2]) == [f"firm-{seat}" for seat in range(6)]


def test_loans_between_banks_are_in_the_same_books():
    agents = desim.Scenario(TOY).simulation().run().agents
    assert agents["bank-0"].account.debts == {"bank-1": 15.0}
    assert (agents["bank-0"].assets, agents["bank-0"].net_worth) == (30.0, 15.0)


def test_every_agent_and_the_broker_is_its_own_simpy_process():
    simulation = stormy().simulation().run(until=10)
    processes = simulation.broker.processes
    assert processes.keys() == simulation.agents.keys() > {"central-bank"}
    everyone = [*processes.values(), simulation.broker.process]
    assert all(isinstance(each, simpy.Process) and each.is_alive for each in everyone)
    assert len(set(everyone)) == len(simulation.agents) + 1


def test_ids_rise_by_one_and_time_never_falls():
    events = list(stormy().simulation())
    assert [event.id for event in events] == list(range(len(events)))
    assert [event.t for event in events] == sorted(event.t for event in events)


def test_stepping_shows_the_books_after_exactly_that_event():
    simulation = stormy().simulation()
    lent = 0.0
    for event in simulation:
        if event.kind == "sales":
            break
        lent += event.amount if event.kind == "loan_granted" else 0.0
        assert sum(each.account.debt for each in simulation.agents.values()) == pytest.approx(lent)
    assert lent > 0


@pytest.mark.parametrize("period", [0, 1, 17])
def test_a_fork_has_the_same_future_and_shares_no_state(period):
    scenario = stormy(new_firm_every=3).rescue("largest lender", at=15, periods=10)
    original = scenario.simulation().run(until=period)
    fork = original.fork()
    assert records(fork) == records(original)
    assert fork.rows == original.rows == scenario.simulation().run().rows


def test_a_simulation_cannot_be_copied_in_the_middle_of_a_period():
    simulation = stormy().simulation()
    next(iter(simulation))
    with pytest.raises(desim.InputError, match="between two periods"):
        simulation.fork()


def firm_that(act):
    class Odd(accelerator.Firm):
        def sell(self, output):
            if (self.seat, self.clock.period) == (2, 0):
                act(self)
            super().sell(output)

    return stormy().use(Odd)


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), -float("inf")])
def test_nan_or_infinity_stops_the_run_at_its_event(bad):
    scenario = firm_that(lambda firm: accelerator.Firm.sell(firm, bad))
    with pytest.raises(
        desim.SimulationError, match=r"firm-2 sent a sales whose amount is .*event 105"
    ):
        scenario.simulation().run()


def test_a_rate_that_is_nan_names_the_bank_that_set_it():
    class Odd(accelerator.Bank):
        def choose_rate(self):
            return float("nan")

    with pytest.raises(
        desim.SimulationError, match=r"bank-0 sent a loan_granted whose rate is nan"
    ):
        stormy().use(Odd).simulation().run()


def test_an_exception_names_the_agent_the_period_and_the_line():
    with pytest.raises(desim.SimulationError, match=r"firm-2 .* period 0: ZeroDiv.*test_broker.py"):
        firm_that(lambda _: 1 / 0).simulation().run()


@pytest.mark.parametrize("receiver", ["bank-77", OUTSIDE])
def test_mail_to_nobody_is_an_error(receiver):
    scenario = firm_that(lambda firm: firm.send(LoanRequest(firm.name, receiver, 1.0)))
    with pytest.raises(desim.SimulationError, match=f"no agent '{receiver}'"):
        scenario.simulation().run()


def test_a_phase_that_never_ends_is_an_error(monkeypatch):
    class Restless(QueueingFirm):
        def live(self):
            yield self.clock.policy
            while True:
                yield self.clock.next_round

    monkeypatch.setattr(broker, "MAX_ROUNDS", 50)
    with pytest.raises(desim.SimulationError, match="policy of period 0 does not end: firm-0"):
        desim.Scenario(TOY).use(Restless).simulation().run()


def borrowers_who(pay):
    """Each firm gets 10 from each bank, pays as `pay` says, and then sends one more event."""

    class Borrower(Business):
        role = "firm"

        def live(self):
            while True:
                yield self.clock.policy
                for bank in ("bank-0", "bank-1"):
                    self.send(LoanGranted(bank, self.name, 10.0, 0.1))
                yield self.clock.shocks
                pay(self, [Instalment("bank-0", 10.0, 0.1, 3), Instalment("bank-1", 3.3, 0.7, 4)])
                gift = self.send_as_cause(Shock(OUTSIDE, self.name, 0.1, False))
                self.send(Shock(OUTSIDE, self.name, 0.2, False, cause=gift))
                yield self.clock.entry
                self.read_mail()

    return desim.Scenario(TOY, periods=2).use(Borrower)


def one_by_one(firm, legs):
    for leg in legs:
        firm.send(Repayment(firm.name, leg.lender, leg.principal, leg.interest, cause=leg.id))


def books(simulation):
    accounts = {name: agent.account for name, agent in simulation.agents.items()}
    return {name: (each.equity, each.cash, dict(each.debts)) for name, each in accounts.items()}


def test_instalments_in_one_message_leave_the_same_books_and_log_as_one_by_one():
    together, singly = borrowers_who(Business.repay), borrowers_who(one_by_one)
    assert books(together.simulation().run()) == books(singly.simulation().run())
    assert together.run().events().equals(singly.run().events())
    assert books(together.simulation().run())["firm-0"][2] == {"bank-1": pytest.approx(13.4)}


def test_stepping_stops_between_the_legs_of_a_message():
    def steps(pay):
        simulation = borrowers_who(pay).simulation()
        return [(event.record(), books(simulation)) for event in simulation]

    assert steps(Business.repay) == steps(one_by_one)


@pytest.mark.parametrize(
    ("leg", "message"),
    [
        (Instalment("bank-1", 1.0, float("nan"), 0), "firm-0 sent a repayment whose interest is"),
        (Instalment("bank-1", float("nan"), 0.0, 0), "firm-0 sent a repayment whose amount is"),
        (Instalment("bank-1", float("inf"), 0.0, 0), "firm-0 sent a repayment whose amount is"),
        (Instalment("bank-9", 1.0, 0.0, 0), "from firm-0 to bank-9 .* no agent 'bank-9'"),
    ],
)
def test_a_bad_leg_is_named(leg, message):
    with pytest.raises(desim.SimulationError, match=message):
        borrowers_who(lambda firm, legs: firm.repay([legs[0], leg])).simulation().run()
