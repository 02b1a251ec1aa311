"""A user's rule as an intervention, on a run that was made without it."""

from pathlib import Path

import pytest
from pytest import approx

import desim
from desim.models.accelerator import rules
from tests.economies import stormy

RULE_FILE = """
from desim.models.accelerator import rules

def next_leverage(leverage, price, rate, draw, params, cap=1.5):
    return min(rules.next_leverage(leverage, price, rate, draw, params), cap)
"""


def next_leverage(leverage, price, rate, draw, params, cap=1.5):
    return min(rules.next_leverage(leverage, price, rate, draw, params), cap)


def test_a_rule_from_a_period_gives_the_run_that_had_it_from_then(storm):
    result = desim.WhatIf(storm).use(next_leverage, at=20).compare(10, out="capped")
    direct = stormy().use(next_leverage, at=20).run()
    assert (result.start, result.end) == (20, 29)
    assert result.output_change == approx((direct.series - storm.series).output[20:30].sum())
    assert result.output_change != 0
    assert desim.Run("capped").events().equals(direct.events())


def test_a_rules_own_parameter_changes_when_the_rule_starts(cli, storm):
    Path("cap.py").write_text(RULE_FILE)
    by_rule = cli("whatif", storm.path, "--rules", "cap.py@20", "--set", "cap=1.1", "--json").json
    by_lever = cli("whatif", storm.path, "--set", "leverage_cap=1.1@20", "--json").json
    assert (by_rule["start"], by_rule["what_if"]) == (20, by_lever["what_if"])
    assert by_rule["what_if"] != by_rule["original"]


def test_the_saved_history_replays_once_its_rules_are_named(cli, storm):
    Path("cap.py").write_text(RULE_FILE)
    assert cli("whatif", storm.path, "--rules", "cap.py@20", "--out", "capped").status == 0
    again = ["whatif", "capped", "--fail", "largest borrower@30"]
    assert cli(*again).refuses("--script cap.py")
    assert cli(*again, "--script", "cap.py").status == 0
    on_processes = ["--engine", "processes", "--replications", 2]
    assert cli("risk", "capped", "--at", 30, *on_processes, "--script", "cap.py").status == 0


def test_replications_of_a_rule_are_those_of_the_lever_that_it_imitates(storm):
    by_rule = desim.WhatIf(storm).use(next_leverage, at=20)
    by_lever = desim.WhatIf(storm).set(leverage_cap=1.5, at=20)
    changes = [each.compare(replications=4).replications for each in (by_rule, by_lever)]
    assert changes[0] == changes[1]
    assert changes[0]["output"]["mean"] != 0


def test_a_rule_may_take_the_name_of_an_unused_lever(storm):
    def next_leverage(leverage, price, rate, draw, params, leverage_cap=1.5):
        return min(rules.next_leverage(leverage, price, rate, draw, params), leverage_cap + 0.1)

    what_if = desim.WhatIf(storm).use(next_leverage, at=20)
    by_lever = desim.WhatIf(storm).set(leverage_cap=1.6, at=20)
    assert what_if.compare().changed == by_lever.compare().changed
    settings = {"at": 20, "replications": 2, "engine": "processes"}
    assert desim.risk(what_if, **settings).treated == desim.risk(by_lever, **settings).treated


def test_a_rule_that_starts_after_the_run_is_refused(storm):
    with pytest.raises(desim.InputError, match="ends after period 39"):
        desim.WhatIf(storm).use(next_leverage, at=40).compare()
