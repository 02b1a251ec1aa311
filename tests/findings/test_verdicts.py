"""The rules by which verdicts are computed, and the two tables that show them."""

import pytest

from desim.findings import verdict_tables, verdicts
from desim.findings.verdicts import (
    DOES_NOT_HOLD,
    HOLDS,
    INCONCLUSIVE,
    NOT_REPRODUCED,
    REPRODUCED,
    WITHIN_SAMPLING_ERROR,
    Claim,
)
from desim.tracing.estimators import Estimate, correlation

CLAIM = Claim("fig. 1", "Output grows.")


@pytest.mark.parametrize(
    ("mean", "se", "verdict"),
    [
        (4.3, 0.01, REPRODUCED),
        (3.7, 0.01, REPRODUCED),
        (4.5, 0.01, NOT_REPRODUCED),
        (4.5, 0.1, INCONCLUSIVE),
        (float("nan"), 0, INCONCLUSIVE),
    ],
)
def test_a_value_is_reproduced_within_a_tenth(mean, se, verdict):
    assert verdicts.value("", 4, Estimate(mean, se, 20), claim=CLAIM).verdict == verdict


@pytest.mark.parametrize(
    ("paper", "verdict"),
    [(10.5, REPRODUCED), (13.5, WITHIN_SAMPLING_ERROR), (15, INCONCLUSIVE), (16, NOT_REPRODUCED)],
)
def test_a_figure_from_a_single_run_is_allowed_its_own_sampling_error(paper, verdict):
    """Runs have an s.d. of 2, so 95% of them lie within 1.984 · √(2² + 0.2²) = 3.99 of the mean."""
    ours = Estimate(10, 0.2, 100)
    assert verdicts.sd_between_runs(ours) == 2
    assert verdicts.value("", paper, ours, claim=CLAIM, paper_se=2).verdict == verdict


@pytest.mark.parametrize(
    ("mean", "n", "verdict"),
    [(3, 20, REPRODUCED), (3, 3, INCONCLUSIVE), (1, 20, INCONCLUSIVE), (-3, 20, NOT_REPRODUCED)],
)
def test_a_direction_needs_its_whole_interval(mean, n, verdict):
    assert verdicts.positive("", Estimate(mean, 1, n), claim=CLAIM).verdict == verdict
    falling = verdicts.negative("", Estimate(-mean, 1, n), claim=CLAIM)
    assert (falling.ours, falling.verdict) == (-mean, verdict)


def test_an_effect_of_exactly_zero_is_not_reproduced():
    assert verdicts.positive("", Estimate.of([0, 0, 0]), claim=CLAIM).verdict == NOT_REPRODUCED


@pytest.mark.parametrize(
    ("mean", "verdict"),
    [(1.5, NOT_REPRODUCED), (1.9, INCONCLUSIVE), (3, REPRODUCED), (4.5, NOT_REPRODUCED)],
)
def test_a_range_must_hold_the_mean(mean, verdict):
    assert verdicts.between("", 2, 4, Estimate(mean, 0.1, 20), claim=CLAIM).verdict == verdict


@pytest.mark.parametrize(
    ("change", "unchanged", "not_fallen"),
    [(-5, DOES_NOT_HOLD, DOES_NOT_HOLD), (-1, HOLDS, HOLDS), (5, DOES_NOT_HOLD, HOLDS)],
)
def test_a_rise_is_a_change_but_no_fall(change, unchanged, not_fallen):
    ours = Estimate(change, 0.1, 20)
    assert verdicts.no_change("", ours, scale=20).verdict == unchanged
    assert verdicts.no_fall("", ours, scale=20).verdict == not_fallen


@pytest.mark.parametrize("mean", [3, 0, -3])
def test_a_finding_can_be_moved_to_the_checks_of_our_own(mean):
    ours = Estimate(mean, 0.5, 20)
    judged = verdicts.positive("growth", ours, claim=CLAIM)
    assert verdicts.as_own_check(judged) == verdicts.positive("growth", ours)


def test_claims_and_checks_of_our_own_stand_in_separate_tables():
    findings = [
        verdicts.positive("growth", Estimate(3, 0.5, 20), claim=CLAIM),
        verdicts.positive("credit", Estimate(-3, 0.5, 20)),
        verdicts.positive("late growth", Estimate(2, 0.5, 20), claim=CLAIM),
    ]
    claims, checks = verdict_tables.as_markdown(findings).split(verdict_tables.CHECKS_TITLE)
    assert "| fig. 1 | Output grows. | growth | > 0 | 3 ± 0.5 | reproduced |" in claims
    assert "| credit | > 0 | -3 ± 0.5 | does not hold |" in checks

    claims, checks = verdict_tables.as_text(findings).split(verdict_tables.CHECKS_TITLE)
    assert claims.count("fig. 1: Output grows.") == 1
    assert "late growth" in claims
    assert "credit" not in claims
    assert "reproduced" not in checks


def test_a_positive_lag_looks_ahead():
    first = [0, 1, 0, 0, 3, 0, 0]
    second = [0, 0, 1, 0, 0, 3, 0]
    assert correlation(first, second, 1) == correlation(second, first, -1) == pytest.approx(1)
