"""A mistake in an agent's process gets one line: the agent, the file and line, and the remedy."""

import re
import warnings
from bdb import BdbQuit
from pathlib import Path

import pytest
import simpy

import desim
from desim.models import accelerator
from tests.economies import stormy

LINES = Path(__file__).read_text("utf-8").splitlines()


def line_named_in(message):
    assert "\n" not in message
    return LINES[int(re.search(r"test_process_errors\.py, line (\d+)\)", message)[1]) - 1].strip()


def refusal(*classes, stepping=False):
    def run():
        simulation = stormy(periods=3).use(*classes).simulation()
        return list(simulation) if stepping else simulation.run()

    with pytest.raises((desim.SimulationError, desim.InputError)) as caught:
        run()
    return str(caught.value)


def firm_that_yields(slip, alone):
    class Firm(accelerator.Firm):
        def live(self):
            if self.seat == 2:
                yield self.clock.policy
                if alone:
                    yield self.turn()
                yield slip(self)
            yield from super().live()

    return Firm


@pytest.mark.parametrize("stepping", [False, True])
@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda _: 0.5, "yield self.env.timeout(0.5)"),
        (lambda self: self.reply(desim.Event), "write `yield from`"),
        (lambda _: None, "Yield only what can be waited for"),
        (lambda _: simpy.Resource(simpy.Environment()).request(), "simpy.Resource(self.env)"),
        (lambda self: simpy.Environment().timeout(1) | self.clock.entry, "Resource(self.env)"),
    ],
)
def test_a_wrong_yield(slip, remedy, alone, stepping):
    message = refusal(firm_that_yields(slip, alone), stepping=stepping)
    assert message.startswith("firm-2 ")
    assert remedy in message
    assert re.search(r"yield slip|lambda self: simpy", line_named_in(message))


@pytest.mark.parametrize("waited_for", [False, True])
def test_an_exception_in_a_helper_names_its_agent_and_its_own_line(waited_for):
    class Bank(accelerator.Bank):
        def live(self):
            helper = self.env.process(self.audit())
            if waited_for:
                yield helper
            yield from super().live()

        def audit(self):
            yield self.env.timeout(0.05)
            return 1 / self.seat

    message = refusal(Bank)
    assert message.startswith("bank-0 raised in period 0: ZeroDivisionError")
    assert line_named_in(message) == "return 1 / self.seat"


class Dithering(accelerator.Firm):
    def adjust_leverage(self):
        yield self.env.timeout(0.01)


def test_a_yield_inside_a_rule():
    class StillNotWaiting(Dithering):
        def live(self):
            self.adjust_leverage()
            yield from super().live()

    for kind in (Dithering, StillNotWaiting):
        message = refusal(kind)
        assert message.startswith("firm-0 would never run Dithering.adjust_leverage")
        assert line_named_in(message) == "def adjust_leverage(self):"
        assert "Wait in live()" in message


def test_a_rule_may_wait_if_a_life_of_ones_own_waits_for_it():
    class Waiting(Dithering):
        def live(self):
            yield from self.adjust_leverage()
            self.woke = self.env.now

    assert stormy(periods=1).use(Waiting).simulation().run().agents["firm-0"].woke == 0.01


def test_a_life_without_a_yield():
    class Firm(accelerator.Firm):
        def live(self):
            self.adjust = True

    message = refusal(Firm)
    assert message.startswith("firm-0 has no live() that waits")
    assert line_named_in(message) == "def live(self):"


@pytest.mark.parametrize(("figures", "first"), [({"output": 1.0}, "credit"), (None, "output")])
def test_a_measure_that_lacks_a_figure(figures, first):
    class Market(accelerator.Market):
        def measure(self):
            return figures

    message = refusal(Market)
    assert message.startswith(f"the market's measure() gives no {first}")
    assert line_named_in(message) == "def measure(self):"


def test_a_name_that_is_nearly_that_of_a_rule():
    class Firm(accelerator.Firm):
        def adjust_leverge(self):
            pass

    with pytest.warns(UserWarning, match="of firm-0. Did you mean 'adjust_leverage'") as caught:
        stormy().use(Firm).simulation()
    assert line_named_in(str(caught[0].message)) == "def adjust_leverge(self):"


def test_methods_of_ones_own_get_no_warning():
    class Firm(accelerator.Firm):
        def sell(self, output):
            super().sell(self.produced(output))

        def produced(self, output):
            return output

        def report(self):
            pass

    with warnings.catch_warnings(action="error"):
        assert stormy(periods=1).use(Firm).simulation().run().finished


def test_a_step_that_waits_and_that_nothing_calls_gets_a_warning():
    class Slow(accelerator.Firm):
        def borrow(self):
            yield self.env.timeout(0.05)

    with pytest.warns(UserWarning, match=r"Slow.borrow \(.*, line \d+\) .* may never run"):
        desim.Scenario("accelerator", periods=1, firms=2, banks=1).use(Slow).simulation()


@pytest.mark.parametrize("model", ["accelerator", "staggered"])
def test_quitting_pdb_ends_the_run_before_another_agent_stops_in_it(model):
    stops = []

    def production(capital, params):
        stops.append(capital)
        raise BdbQuit

    scenario = desim.Scenario(model, periods=3, firms=5, banks=1).use(production)
    with pytest.raises(desim.SimulationError, match="you quit Python's debugger in firm-") as error:
        scenario.simulation().run()
    assert isinstance(error.value.__cause__, BdbQuit)
    assert len(stops) == 1
