"""The rule that finds crises in a series, and each crisis's channel and culprit."""

from pytest import approx

import desim
from desim.tracing.crises import find_crises
from tests.economies import scripted
from tests.systems import system


def crises(failures, output=None):
    rows = [
        {"firm_defaults": count, "bank_defaults": 0, "output": made}
        for count, made in zip(failures, output or [1] * len(failures), strict=True)
    ]
    return find_crises(rows, single=False)


def test_a_crisis_is_a_raised_stretch_with_a_high_peak_and_the_worst_comes_first():
    """The median is 4, so a stretch is above 6, and its peak at least 14."""
    found = crises([4] * 20 + [14, 4, 13, 13, 6, 7, 20, 9, 6])
    assert [(x.start, x.peak, x.end, x.defaults, x.usual) for x in found] == [
        (25, 26, 27, 36, 12),
        (20, 20, 20, 14, 4),
    ]


def test_output_is_compared_with_the_period_before_up_to_the_period_after():
    (crisis,) = crises([0, 0, 0, 9, 9, 0, 0], [50, 50, 100, 105, 90, 80, 10])
    assert (crisis.output_fall, crisis.output_lost) == approx((0.2, 30))


def test_steady_failures_are_no_crisis(cli):
    assert crises([30] * 9) == crises([0] * 9) == []
    run = scripted([[0.1]] * 3).run()
    assert "no crisis" in cli("crises").out
    assert run.crises().culprit.empty


def slump(victims, others):
    """firm-0 fails in period 3. Its surcharge then fells some, and others fail in any case."""
    calm = [0.05] * (1 + victims + others)
    surcharge = 10 * 0.3 / len(calm)
    near = (-9 + surcharge / 2) / 20
    prices = [calm] * 3 + [[-0.5, *calm[1:]], [0.3] + [near] * victims + [-2] * others]
    return scripted(prices).rescue("bank-0", at=0, periods=5)


def test_a_crisis_has_its_channel_and_its_culprit_which_may_have_failed_before_it(cli):
    run = slump(victims=4, others=3).run()
    (row,) = cli("crises", "--json").json
    assert [row] == run.crises().to_dict("records")
    expected = {"start": 4, "end": 4, "defaults": 7, "channel": "announcement", "by_channel": 4}
    assert row.items() >= (expected | {"culprit": "firm-0", "toll": 4}).items()


def test_a_culprit_with_few_of_its_defaults_is_not_named(cli):
    run = slump(victims=1, others=10).run()
    assert run.culprits().agent.tolist() == ["firm-0"]
    assert [(x["culprit"], x["toll"]) for x in cli("crises", "--json").json] == [(None, 0)]


def test_without_a_cascade_log_crises_come_from_the_series(cli):
    slump(victims=4, others=3).run(log="none")
    result = cli("crises", "--json")
    assert (result.json[0]["defaults"], result.json[0]["culprit"]) == (7, None)
    assert "this run has none" in result.err


def test_the_waves_of_regions_are_crises_without_a_culprit(cli):
    flags = ("--set", "connectivity=50", "--periods", 50, "--log", "cascades")
    printed = " ".join(cli("run", "regions", *flags).out.split())
    assert "The main channel was interest surcharges" in printed
    assert "Nobody is to blame: the harm was shared" in printed
    assert desim.Run().crises().channel.tolist() == ["rate_change"]


def test_a_stress_test_with_defaults_is_one_crisis():
    run = system({"a": 1, "b": 5}, [("b", "a", 10)], {"a": 2}).run()
    assert run.crises()[["defaults", "culprit", "toll"]].values.tolist() == [[2, "a", 1]]
