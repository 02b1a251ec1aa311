"""A user's function in place of a model's rule, on processes. test_compiled_rules has the twin."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import desim
from desim.models import accelerator
from desim.models.accelerator import rules
from tests.economies import STORMY_FLAGS, records, scripted, stormy

CAP_FILE = """
from desim.models.accelerator import rules

def next_leverage(leverage, price, rate, draw, params, cap=1.2):
    return min(rules.next_leverage(leverage, price, rate, draw, params), cap)
"""


def next_leverage(leverage, price, rate, draw, params, cap=1.2):
    return min(rules.next_leverage(leverage, price, rate, draw, params), cap)


def production(capital, params, scale=2.0):
    return scale * capital


def highest_leverage(run, **periods):
    return run.events("loan_request", **periods).leverage.max()


def test_a_rule_holds_from_its_period_and_its_parameter_can_be_set():
    """Two firms with 10 borrow 10 each, and sell at a price that just pays their interest."""
    scenario = scripted([[0.05] * 2, [0.025] * 2, [0.01] * 2]).use(production, at=1)
    run = scenario.set(scale=5, at=2).run()
    assert run.series.output.tolist() == approx([40, 80, 200])
    assert run.parameters["scale"] == 2
    assert run.events("parameter_change").parameter.tolist() == ["production", "scale"]
    assert run.verify()


def test_a_rule_that_calls_the_models_own_changes_no_event():
    unbinding = stormy().use(next_leverage).set(cap=1e9)
    assert records(unbinding.simulation()) == records(stormy().simulation())


def test_a_rule_stays_within_its_scenario():
    stormy().use(production).simulation().run()
    assert stormy().simulation().economy.rules.production is rules.production


def test_a_later_rule_of_the_same_name_takes_over():
    def production(capital, params):
        return 0.5 * capital

    first = globals()["production"]
    run = scripted([[0.025], [0.1]]).use(first).use(production, at=1).run()
    assert run.series.output.tolist() == approx([40, 10])


def test_a_fork_keeps_the_rules_in_force():
    scenario = stormy().use(next_leverage, at=5)
    past = scenario.simulation().run(until=10)
    assert past.snapshot().copy is not None
    assert past.fork().run().rows == scenario.simulation().run().rows


def test_staggered_has_the_accelerators_rules():
    run = desim.Scenario("staggered", firms=20, banks=3, periods=20).use(next_leverage).run()
    assert highest_leverage(run) == 1.2


def test_the_policy_rate_is_a_rule_too():
    def policy_rate(output_growth, bad_debt_ratio, params):
        return params.policy_rate + 0.01

    assert set(stormy().use(policy_rate).run().series.policy_rate) == {0.03}


def test_the_flag_takes_a_files_rules_and_their_parameters(cli):
    Path("cap.py").write_text(CAP_FILE)
    flags = [*STORMY_FLAGS, "--periods", 30, "--set", "cap=1.5", "--rules", "cap.py@20"]
    assert cli("run", "accelerator", *flags, "--out", "run").status == 0
    run = desim.Run("run")
    assert highest_leverage(run, end=19) > 1.5 == highest_leverage(run, start=20)

    (step,) = json.loads(Path("run/run.json").read_text())["interventions"]
    assert step.pop("fingerprint")
    assert step == {"do": "use_rule", "rule": "next_leverage", "file": "cap.py", "at": 20}


def test_a_folder_with_rules_replays_only_with_their_file(cli):
    Path("cap.py").write_text(CAP_FILE)
    Path("other.py").write_text("def production(capital, params):\n    return capital\n")
    cli("run", "accelerator", *STORMY_FLAGS, "--periods", 30, "--rules", "cap.py", "--out", "run")
    whatif = ["whatif", "run", "--set", "markup=0.03@20"]

    assert cli(*whatif).refuses("your own next_leverage", "--script cap.py")
    assert cli(*whatif, "--script", "other.py").refuses("no such rule", "--script cap.py")
    assert cli("run", "run").refuses("your own next_leverage")
    done = cli(*whatif, "--script", "other.py", "--script", "cap.py")
    assert (done.status, done.err) == (0, "")

    Path("cap.py").write_text(CAP_FILE.replace("), cap)", "), 0.9 * cap)"))
    done = cli(*whatif, "--script", "cap.py")
    assert done.status == 1
    assert "has been edited" in done.err


def test_the_record_of_a_rule_covers_what_it_calls_and_the_globals_that_it_reads():
    def fingerprint(limit=3, helper="min(x, LIMIT)", blank_lines=0):
        names = {"__name__": "mine"}
        source = f"LIMIT = {limit}\ndef bounded(x): return {helper}\n" + "\n" * blank_lines
        exec(source + "def production(capital, params): return bounded(capital)", names)
        return stormy().use(names["production"]).spec.record().interventions[0].fingerprint

    assert fingerprint() == fingerprint(blank_lines=2)
    assert len({fingerprint(), fingerprint(limit=4), fingerprint(helper="max(x, LIMIT)")}) == 3


def test_a_global_with_the_name_of_an_attribute_is_no_part_of_a_rules_record():
    def fingerprint(markup):
        names = {"__name__": "mine", "markup": markup}
        exec("def production(capital, params): return capital * params.markup", names)
        return stormy().use(names["production"]).spec.record().interventions[0].fingerprint

    assert fingerprint(markup=1) == fingerprint(markup=2)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def next_leverge(leverage, params): ...", ["Did you mean 'next_leverage'?"]),
        ("def think(): ...", ["no function with the name of a rule", "posted_rate, switches_bank"]),
        ("def production(capital): ...", ["line 1", "def production(capital, params):"]),
        ("def production(params, capital): ...", ["def production(capital, params):"]),
        ("def production(capital, params, scale): ...", ["needs a default"]),
        ("def production(*numbers, **more): ...", ["def production(capital, params):"]),
        ("def production(capital, params): yield 1", ["cannot wait"]),
        ("def production(capital, params):\n global n\n n = 1", ["holds no state"]),
        ("def production(capital, params, markup=1.0): ...", ["is taken", "params.markup"]),
        ("def production(capital, params, seed=1): ...", ["is taken"]),
        (
            "def production(capital, params, x=1.0): ...\ndef credit_limit(_, params, x=2.0): ...",
            ["one default, or two names"],
        ),
    ],
)
def test_a_wrong_rule_is_refused_with_the_remedy(cli, source, words):
    Path("mine.py").write_text(source)
    assert cli("run", "accelerator", "--rules", "mine.py").refuses(*words)
    assert not Path("logs").exists()


def test_other_mistakes_with_rules_are_refused():
    with pytest.raises(desim.InputError, match="unknown rule '<lambda>'"):
        stormy().use(lambda capital, params: capital)
    with pytest.raises(desim.InputError, match="exposures has no rules"):
        desim.Scenario("exposures").use(production)
    with pytest.raises(desim.InputError, match="whole run"):
        stormy().use(accelerator.Firm, at=3)


def test_a_misspelt_rule_beside_a_right_one_gets_a_warning(cli):
    Path("mine.py").write_text(CAP_FILE + "def credit_limmit(net_worth, params): return 0.0")
    done = cli("run", "accelerator", "--periods", 1, "--rules", "mine.py")
    assert done.status == 0
    assert "Did you mean 'credit_limit'?" in done.err


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("pass", "your rule production returned None or NaN"),
        ("return float('nan')", "your rule production returned None or NaN"),
        ("return params.scale", "mine.py, line 2"),
    ],
)
def test_a_rule_that_fails_is_named(cli, body, words):
    Path("mine.py").write_text(f"def production(capital, params):\n    {body}")
    done = cli("run", "accelerator", "--rules", "mine.py")
    assert done.status == 1
    assert words in done.err


def test_models_lists_the_rules_of_a_model_and_of_a_script(cli):
    assert "next_leverage(leverage, price, rate, draw, params)\n" in cli("models", "staggered").out
    script = CAP_FILE + "import desim\nscenario = desim.Scenario('accelerator').use(next_leverage)"
    Path("mine.py").write_text(script + ".set(cap=3)")
    printed = cli("models", "mine.py").out
    assert "cap = 3.0\n    a parameter of your rule next_leverage" in printed
    listed = cli("models", "mine.py", "--list-rules", "--json").json
    assert [row["rule"] for row in listed if row["replaced"]] == ["next_leverage"]


def rule_with_a_memory():
    memory = {"rate": 0.02}

    def smoothed(rate):
        memory["rate"] += 0.01 * (rate - memory["rate"])
        return memory["rate"]

    def policy_rate(output_growth, bad_debt_ratio, params):
        return smoothed(0.05)

    return policy_rate


def test_a_rule_that_keeps_state_in_a_container_is_refused():
    with pytest.raises(desim.InputError, match=r"rule policy_rate.*period 10.*holds no state"):
        stormy().use(rule_with_a_memory(), at=10).run()


def test_such_a_rule_is_refused_before_it_reaches_the_compiled_engine():
    pytest.importorskip("numba")
    with pytest.raises(desim.InputError, match=r"rule policy_rate.*holds no state"):
        desim.sweep(stormy().use(rule_with_a_memory()))


def test_a_rule_with_draws_of_its_own_gets_a_warning():
    def loan_demand(net_worth, leverage, params):
        return net_worth * leverage * random.uniform(0.9, 1.1)

    def production(capital, params):
        return capital * np.random.default_rng().random()

    for rule in (loan_demand, production):
        with pytest.warns(UserWarning, match="random draws of its own"):
            stormy().use(rule)


def test_an_infinite_default_is_refused_since_a_folder_could_not_store_it():
    def credit_limit(net_worth, params, limit=math.inf):
        return limit

    with pytest.raises(desim.InputError, match=r"limit=inf.*large number"):
        stormy().use(credit_limit)
