"""The interbank twin follows users' rules, and never writes beyond its arrays."""

import pytest

import desim
from desim.models.interbank import MODEL, rules
from desim.running import engine
from tests.economies import SMALL

pytest.importorskip("numba")


def interest_rate(amount, cash, policy_rate, params, ceiling=0.1):
    return min(rules.interest_rate(amount, cash, policy_rate, params), ceiling)


def bank_shortfall(written_off, cash, params):
    return 3 * written_off - cash


def entry_chance(mean_rate, params):
    return 0.9


def test_a_sweep_with_users_rules_is_the_same_on_both_engines():
    """The rules are called by the credit market, by the test for failure, and from Python."""
    scenario = SMALL["interbank"]().use(interest_rate, bank_shortfall, entry_chance, at=10)
    compiled, on_processes = (
        desim.sweep(
            scenario, {"ceiling": [0.03, 0.1]}, seeds=2, engine=name, keep_series=True, workers=1
        ).series()
        for name in ("compiled", "processes")
    )
    assert compiled.equals(on_processes)
    highest_mean_rate = compiled.query("period >= 20").groupby("ceiling").mean_rate.max()
    assert highest_mean_rate[0.03] < 0.0301 < highest_mean_rate[0.1]


def test_both_engines_call_every_rule():
    """So no rule that a user replaces can be ignored by either."""
    scenario = SMALL["interbank"]().set(bank_cash=500, bank_entry=True)
    scenario.set(lender_of_last_resort=True, at=30)
    simulation = scenario.simulation()
    twin = engine.twin(scenario)
    called_by_processes = note_calls(simulation.economy.rules)
    called_by_twin = note_calls(twin.rules)
    simulation.run()
    twin.run()
    compiled_in = {rule.__name__ for rule in twin.linker._copies}
    assert called_by_processes == set(MODEL.rules)
    assert called_by_twin | compiled_in >= set(MODEL.rules)


def note_calls(rule_book):
    """A set that gains the name of each of the model's rules as Python calls it."""
    called = set()

    def noting(name, rule):
        def call(*arguments):
            called.add(name)
            return rule(*arguments)

        return call

    for name, rule in MODEL.rules.items():
        setattr(rule_book, name, noting(name, rule))
    return called


@pytest.mark.parametrize("array", ["bank_loans", "notices", "missed"])
def test_the_twin_gives_up_when_an_array_is_too_small(monkeypatch, array):
    from desim.models.interbank import twin

    scenario = SMALL["interbank"]().set(bank_cash=500)
    with_room = twin.with_room_for_a_period

    def without_room(*arguments):
        state = with_room(*arguments)
        return state._replace(**{array: getattr(state, array)[:1]})

    engine.twin(scenario).run()
    monkeypatch.setattr(twin, "with_room_for_a_period", without_room)
    with pytest.raises(ArithmeticError, match="an array of the interbank twin is full"):
        engine.twin(scenario).run()
