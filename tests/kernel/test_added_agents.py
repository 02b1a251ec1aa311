"""Agents of new kinds: those that a scenario adds, and any roles in a model of one's own."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

import desim
from desim.kernel.events import DefaultNotice
from desim.models import parts
from tests.economies import SMALL, by_hand, records

INSURER_SCRIPT = Path(__file__).parents[2] / "scenarios" / "deposit_insurer.py"


class Fund(parts.Business):
    """It does nothing but take the test of solvency."""

    role = "fund"
    restartable = True

    def live(self):
        while True:
            yield self.clock.entry
            if (yield from self.goes_bankrupt(-self.net_worth)):
                self.default(-self.net_worth)
                return


def short(model):
    scenario = SMALL[model]()
    scenario.periods = min(scenario.periods, 8)
    return scenario


@pytest.mark.filterwarnings("ignore:the run ends before policy_start")
@pytest.mark.parametrize("model", SMALL)
def test_in_every_model_an_added_agent_fails_alone_and_has_no_successor(model):
    scenario = short(model).add(Fund, count=2, equity=5.0).fail("fund-1", at=0)
    run = scenario.run()
    assert run.verify(), run.verify()
    assert "fund-1 defaulted in period 0" in str(run.why("fund-1"))
    assert list(run.events(agent="fund-1").event)[-2:] == ["default", "exit"]

    simulation = scenario.simulation().run()
    assert [name for name in simulation.agents if "fund" in name] == ["fund-0"]
    assert simulation.agents["fund-0"].net_worth == 5
    counts = ["firms", "banks", "firm_defaults", "bank_defaults", "induced_defaults", "output"]
    assert run.series[counts].equals(short(model).run().series[counts])


def test_an_added_agent_keeps_its_own_test_where_the_models_agents_fail_for_want_of_cash():
    run = short("interbank").add(Fund, equity=5.0).hit("fund-0", at=1, amount=7).run()
    assert "fund-0 defaulted in period 1, with a shortfall of 2." in str(run.why("fund-0"))
    assert "cash" not in str(run.why("fund-0"))


def test_added_agents_act_after_the_models_own_in_the_order_of_adding():
    class Hello(desim.Event):
        kind, mailed = "hello", False

    class Zebra(parts.Business):
        role = "zebra"

        def live(self):
            yield self.clock.credit_market
            self.send(Hello(self.name, "market", 0.0))

    class Ant(Zebra):
        role = "ant"

    events = records(by_hand().add(Zebra, count=2).add(Ant).simulation())
    senders = [event["sender"] for event in events if event["t"] == 0.300001]
    assert senders == ["firm-0", "firm-1", "firm-2", "zebra-0", "zebra-1", "ant-0"]


class Lender(Fund):
    """It lends 4 to the borrower at the start."""

    role = "lender"
    restartable = True

    def live(self):
        if self.clock.period == 0:
            yield self.clock.policy
            self.send(parts.LoanGranted(self.name, "borrower-0", 4.0, 0.0))
        while True:
            yield self.clock.shocks
            yield from self.write_off_until(self.clock.bank_closing)
            if (yield from self.goes_bankrupt(-self.net_worth)):
                self.default(-self.net_worth)
                return


class Borrower(Fund):
    role = "borrower"
    restartable = True

    def live(self):
        while True:
            yield self.clock.settlement
            if (yield from self.goes_bankrupt(-self.net_worth)):
                self.default(-self.net_worth, dict(self.account.debts))
                return


def lending():
    return short("accelerator").add(Lender, equity=3.0).add(Borrower, equity=1.0)


def test_an_added_borrower_brings_down_an_added_lender():
    scenario = lending().fail("borrower-0", at=2)
    run = scenario.run()
    assert run.verify(), run.verify()
    (default,) = run.events(kind="default", agent="lender-0").itertuples()
    assert (default.period, default.shortfall, default.induced) == (2, 1, True)
    assert "Had borrower-0 been rescued" in " ".join(str(run.why("lender-0")).split())
    rescued = scenario.rescue("borrower-0", at=2).simulation().run()
    assert {"lender-0", "borrower-0"} <= set(rescued.agents)


def test_a_failed_lender_stays_until_its_loans_are_settled_also_in_a_copy():
    scenario = lending().fail("lender-0", at=1).fail("borrower-0", at=4)
    run = scenario.run()
    assert run.verify(), run.verify()
    events = run.events(agent="lender-0")
    assert list(events[events.period > 1].event) == [DefaultNotice.kind, "write_off", "exit"]

    simulation = scenario.simulation().run(until=3)
    assert simulation.economy.market.in_business("lender") == []
    assert simulation.snapshot().copy
    assert records(simulation.fork()) == records(simulation)


def test_an_agent_that_goes_on_after_its_default_is_told_to_return():
    class Zombie(Fund):
        def live(self):
            while True:
                yield self.clock.entry
                self.default(1.0)

    with pytest.raises(desim.SimulationError, match=r"fund-0 defaults twice.*`return`"):
        by_hand().add(Zombie).simulation().run()


def insured(equity):
    """The economy `by_hand`, whose bank fails in period 1, with the shipped insurer."""
    insurer = desim.load_script(INSURER_SCRIPT).spec.model.classes["insurer"]
    return by_hand().add(insurer, equity=equity)


def test_the_insurer_pays_a_failed_banks_shortfall_out_of_its_fund():
    # The premiums are a thousandth of 10 and of 1.99, and the bank is 5.6 short without them.
    premiums = 0.01 + 0.00199
    insurer = insured(equity=10.0).simulation().run().agents["insurer-0"]
    assert insurer.net_worth == approx(10 + premiums - (5.6 + premiums))


def test_the_insurer_runs_dry_and_each_rescue_that_why_names_saves_it():
    run = insured(equity=5.0).run()
    assert run.verify(), run.verify()
    explanation = " ".join(str(run.why("insurer-0")).split())
    assert explanation.startswith("insurer-0 defaulted in period 1, with a shortfall of 0.6")
    claim = re.search(r"Had (.*?) been rescued", explanation)[1]
    periods = {"bank-0": 1, "firm-0": 0, "firm-1": 1}
    assert "bank-0" in claim
    for name in re.findall(r"\w+-\d", claim):
        replay = insured(equity=5.0).rescue(name, at=periods[name]).simulation().run()
        assert "insurer-0" in replay.agents
    assert run.state(at=1.5).balance_sheets.role["insurer-0"] == "insurer"


class Household(Fund):
    role = "household"


class Village(parts.Market):
    def set_up(self):
        self.seats = [self.let_in("household", seat) for seat in range(2)]

    def live(self):
        while True:
            yield self.clock.entry
            yield self.clock.next_round
            for default in self.events("default"):
                self.fill_seat(default, self.seats)

    def entry_equity(self, role, seat):
        return 1.0

    def measure(self):
        return dict.fromkeys(["output", "credit", "leverage", "bad_debt_ratio", "mean_rate"], 0.0)


VILLAGE = parts.Model(
    name="village",
    summary="Households, and nobody else.",
    periods=4,
    horizon=2,
    parameters=parts.Parameters,
    clock=parts.Clock,
    agents=(Village, parts.CentralBank, Household),
    measures=lambda _: {},
)


def test_a_model_of_ones_own_may_have_any_roles():
    scenario = desim.Scenario(VILLAGE).fail("household-1", at=1).fail("household-1.1", at=2)
    run = scenario.add(Fund, equity=1.0).fail("fund-0", at=1).run()
    assert run.verify(), run.verify()
    assert list(run.events(kind="default").sender) == ["household-1", "fund-0", "household-1.1"]
    assert "household-1.2" in run.state().balance_sheets.index


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        ((Village, Household), "has no central-bank. List parts.CentralBank"),
        ((Village, parts.CentralBank), "unknown role 'household'"),
    ],
)
def test_a_model_that_lacks_a_role_says_which(agents, message):
    with pytest.raises(desim.InputError, match=message):
        desim.Scenario(replace(VILLAGE, agents=agents)).simulation()


def test_mail_that_a_models_own_agent_cannot_read_is_named():
    class DevelopmentBank(parts.Business):
        role = "lender"

        def live(self):
            yield self.clock.policy
            self.send(parts.LoanGranted(self.name, "bank-0", 10.0, 0.02))

    scenario = short("accelerator").add(DevelopmentBank, equity=50.0)
    with pytest.raises(desim.SimulationError, match="bank-0 got a loan_granted from lender-0"):
        scenario.simulation().run()
