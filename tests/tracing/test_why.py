"""What `why` says, and whether replays agree."""

import pytest

from desim.kernel.interventions import Change, Protect
from desim.whatif.baseline import trial
from tests.economies import SMALL, by_hand, scripted, stormy
from tests.systems import system

SURVIVED = "would have survived"


def story(run, agent):
    return run.why(agent).chain.text[0]


def test_it_tells_last_losses_from_those_that_had_weakened():
    run = by_hand().run()
    assert story(run, "bank-0").startswith("bank-0 defaulted in period 1, with a shortfall of 5.6.")
    assert story(run, "bank-0").endswith(
        "It would have survived without the 10 that it lost on write-offs in period 1. "
        "The 10 that it lost on write-offs in period 0 had weakened it. "
        "Of the 20 that it had lost through others, 10 (50%) goes back to firm-0, one of 2 equal "
        "causes. Had any one of firm-0 and firm-1 been rescued, it would not have failed then."
    )
    assert story(run, "firm-0").endswith(
        f"It brought down 2 others. It is the root of cascade {run.cascades().id[0]}, "
        "in which losses flowed on to 2 others."
    )
    assert run.why("firm-1").chain.agent.tolist() == ["firm-1", "firm-0"]
    assert str(run.why("firm-2")) == "firm-2 has not defaulted."


def test_one_that_was_only_weakened_is_not_said_to_have_survived(cli):
    """firm-1 pays a surcharge of 1.5 in period 1, and is 0.5 short in period 2, which has none."""
    scenario = scripted([[-0.5, 0.05], [0.3, -0.275], [0.3, -0.575]])
    run = scenario.rescue("bank-0", at=0, periods=3).run()
    assert run.defaults().induced.tolist() == [False, True]
    assert "had weakened it" in story(run, "firm-1")
    assert SURVIVED not in story(run, "firm-1")
    assert "Losses passed on by others had weakened 50% of them." in run._repr_html_()
    assert SURVIVED not in run._repr_html_()


@pytest.mark.parametrize(
    ("scenario", "role", "switch"),
    [
        (lambda: stormy(price_sd=0.15, periods=150), "firm", "risk_sensitivity"),
        (SMALL["regions"], "firm", "max_surcharge"),
        (stormy, "bank", None),
        (SMALL["interbank"], "bank", None),
        (SMALL["macroprudential"], "bank", None),
    ],
)
def test_whoever_would_have_survived_does_so_in_a_replay_without_those_losses(
    scenario, role, switch
):
    """A firm is spared that period's surcharges. For a bank, all the others are rescued."""
    run, simulation = scenario().run(log="cascades"), scenario().simulation()
    defaults = run.defaults()
    claims = [
        x for x in defaults.itertuples() if x.role == role and SURVIVED in story(run, x.agent)
    ]
    assert claims
    for claim in claims[:15]:
        at, others = (
            claim.period,
            defaults.query("period == @claim.period and id < @claim.id").agent,
        )
        steps = [Change(switch, 0, at=at)] if switch else [Protect(x, at=at) for x in others]
        assert claim.agent not in trial(simulation.run(until=at).snapshot(), steps, at + 1).defaults


def test_under_debtrank_it_names_those_who_passed_the_loss_before_they_fell():
    """a and b lose half their equity. So c loses 20 and 10, and fails. That then fells a."""
    loans = [("c", "a", 40), ("c", "b", 20), ("a", "c", 50)]
    equities = {"a": 10, "b": 10, "c": 5}
    run = system(equities, loans, {"a": 5, "b": 5}, "linear_debtrank").run()
    assert (
        "passed on by a (67%) and b (33%). Of these 2 borrowers, 1 defaulted with it or after it "
        "and 1 did not default."
    ) in story(run, "c")
    assert "c  period 0: induced by losses on a and b" in run.tree()


@pytest.mark.parametrize("log", ["full", "cascades"])
def test_a_bank_that_ran_out_of_cash_is_called_solvent_where_the_journal_shows_it(log):
    run, solvent = SMALL["interbank"]().run(log=log), {}
    for event in (simulation := SMALL["interbank"]().simulation()):
        if event.kind == "default" and event.role == "bank":
            solvent[event.sender] = simulation.agents[event.sender].net_worth > 0
    assert any(solvent.values())
    for bank, was_solvent in solvent.items():
        assert "it ran out of cash" in story(run, bank)
        assert ("it was solvent" in story(run, bank)) == (was_solvent and log == "full")
