"""The kernel alone, on a toy model: firms queue at a bank, which borrows from another."""

import pytest
import simpy

import desim
from desim.kernel import broker
from desim.kernel.business import Business
from desim.kernel.clock import Clock
from desim.kernel.events import OUTSIDE, Event, LoanGranted, LoanRefused, LoanRequest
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

    monkeypatch.setattr(broker, "MOST_ROUNDS", 50)
    with pytest.raises(desim.SimulationError, match="policy of period 0 does not end: firm-0"):
        desim.Scenario(TOY).use(Restless).simulation().run()
