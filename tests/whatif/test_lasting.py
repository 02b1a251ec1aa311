"""What is left of a rescue's saving, 20 periods after the rescue ends."""

import pytest

import desim
from tests.economies import scripted, stormy


def defaults_between(run, start, end):
    series = run.series[start : end + 1]
    return int((series.firm_defaults + series.bank_defaults).sum())


def fails_twice(periods):
    """The firm fails in period 0, and whoever has its seat in period 10. The bank stands."""
    prices = [[-5] if period in (0, 10) else [0.1] for period in range(periods)]
    return scripted(prices).rescue("bank-0", at=0, periods=periods)


def test_the_second_count_runs_from_the_start_to_20_periods_after_the_rescue():
    scenario = fails_twice(22)
    result = desim.WhatIf(scenario.run(), scenario).rescue("firm-0", at=0, periods=2).compare()
    assert result.to_dict()["later"] == {"end": 21, "original": 2, "what_if": 1, "net": -1}
    text = " ".join(str(result).split())
    assert "By period 21, 20 periods after the rescue ends, the replay has 1 default" in text
    assert "One replay cannot separate this from chance" in text


def test_a_run_that_ends_a_period_too_soon_has_no_second_count():
    scenario = fails_twice(21)
    result = desim.WhatIf(scenario.run(), scenario).rescue("firm-0", at=0, periods=2).compare()
    assert result.net_later is None
    assert "later" not in result.to_dict()


def test_only_a_rescue_has_a_second_count(storm):
    assert desim.WhatIf(storm).set(markup=0.1, at=3).compare().net_later is None


@pytest.fixture(scope="module")
def long_storm(tmp_path_factory):
    scenario = stormy(price_sd=0.15, periods=60).shock_prices(-0.7, at=25, periods=2)
    return scenario.run(tmp_path_factory.mktemp("long"), log="cascades")


def net_change_in_saved_history(run, what_if, start, last):
    what_if.compare(out="other")
    other = desim.Run("other")
    return defaults_between(other, start, last + 20) - defaults_between(run, start, last + 20)


def test_the_check_of_a_toll_gives_the_net_change_of_the_whole_history(long_storm):
    checks = desim.WhatIf(long_storm)._checks(None)
    check = next(each for each in checks if each.comparison.net_later)
    start, last = check.comparison.start, check.comparison.end
    rescued = desim.WhatIf(long_storm).rescue(
        check.toll.culprit.agent, at=start, periods=last - start + 1
    )
    assert check.row()["net_later"] == net_change_in_saved_history(long_storm, rescued, start, last)
    assert "One replay cannot" in " ".join(str(check).split())


def test_so_does_the_best_rescue_for_a_budget(cli, long_storm):
    best = cli("whatif", long_storm.path, "--budget", 30, "--json").json
    rescued = desim.WhatIf(long_storm)
    for each in best["rescues"]:
        rescued.rescue(each["agent"], at=each["period"], periods=best["end"] - each["period"] + 1)
    expected = net_change_in_saved_history(long_storm, rescued, best["start"], best["end"])
    assert best["later"]["net"] == expected


def test_so_does_a_ranking(cli, long_storm):
    (row,) = cli("whatif", long_storm.path, "--rank", "--top", 1, "--json").json
    rescued = desim.WhatIf(long_storm).rescue(row["agent"], at=row["period"])
    expected = net_change_in_saved_history(long_storm, rescued, row["period"], row["period"])
    assert row["net_later"] == expected
    assert "net_later is" in cli("whatif", long_storm.path, "--rank", "--top", 1).out
