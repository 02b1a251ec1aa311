import pytest

from desim.findings import verdicts
from desim.findings.verdicts import NO, UNCLEAR, YES
from desim.tracing.statistics import Estimate, correlation


@pytest.mark.parametrize(
    ("mean", "se", "verdict"),
    [
        (4.3, 0.01, YES),
        (3.7, 0.01, YES),
        (4.5, 0.01, NO),
        (4.5, 0.1, UNCLEAR),
        (float("nan"), 0, UNCLEAR),
    ],
)
def test_a_value_is_reproduced_within_a_tenth(mean, se, verdict):
    assert verdicts.value("", 4, Estimate(mean, se, 20)).verdict == verdict


@pytest.mark.parametrize(
    ("mean", "n", "verdict"), [(3, 20, YES), (3, 3, UNCLEAR), (1, 20, UNCLEAR), (-3, 20, NO)]
)
def test_a_direction_needs_its_whole_interval(mean, n, verdict):
    assert verdicts.positive("", Estimate(mean, 1, n)).verdict == verdict
    assert verdicts.negative("", Estimate(-mean, 1, n))[2:] == (-mean, 1, n, verdict)


def test_an_effect_that_is_exactly_nothing_is_not_reproduced():
    assert verdicts.positive("", Estimate.of([0, 0, 0])).verdict == NO


def test_a_finding_that_goes_with_the_trend_is_said_to():
    raw, flat = (verdicts.value("", 0.6, Estimate(x, 0.01, 9)) for x in (0.6, 0.0))
    assert verdicts.unless_trend(raw, flat).verdict == "trend only"
    assert verdicts.unless_trend(raw, raw).verdict == YES


def test_a_positive_lag_looks_ahead():
    first, second = [0, 1, 0, 0, 3, 0, 0], [0, 0, 1, 0, 0, 3, 0]
    assert correlation(first, second, 1) == correlation(second, first, -1) == pytest.approx(1)
