"""A stress test in words: the sentences that the terminal, the page and the workbook share."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from desim.kernel.formatting import (
    counted,
    format_amount,
    format_exact_percent,
    format_list,
    format_percent,
)
from desim.kernel.interventions import Change
from desim.stress_tests.results import Results

NAMES = {
    "shock": "shock",
    "write_offs": "write-offs",
    "write_downs": "write-downs",
    "markdowns": "mark-to-market",
    "book_losses": "forced sales",
}
"""A short name for each kind of loss, for headings and legends."""
MEANINGS = {
    "shock": "the shock",
    "write_offs": "write-offs on failed firms",
    "write_downs": "write-downs on other banks",
    "markdowns": "mark-to-market losses from fire sales",
    "book_losses": "forced sales of illiquid assets",
}
_LOSSES_IN_A_SENTENCE = NAMES | {
    "markdowns": "mark-to-market losses",
    "book_losses": "losses on forced sales",
}

_WHERE_BANKS_LOSE = {
    "shock": "in the shock",
    "write_offs": "on failed firms",
    "write_downs": "on other banks",
    "markdowns": "in fire sales",
    "book_losses": "on forced sales",
}
_HOW_BANKS_FAIL = {
    "shock": "from the shock",
    "contagion": "by contagion",
    "forced sales": "from losses on forced sales",
    "out of cash": "for want of cash",
}
_INSOLVENCIES = {
    "insolvent before": "insolvent before the test",
    "shock": "insolvent from the shock",
    "contagion": "insolvent by contagion",
    "forced sales": "insolvent after selling illiquid assets at a loss",
}
_PLACEHOLDERS = {
    "price_impact": "A price falls by {} when 5% of the banks' holdings of it are sold",
    "lgd": "A lender loses {} of a loan to a failed firm",
    "run_outflow": "In each period of a run, {} of a bank's opening runnable funding leaves",
    "hoarding_ratio": "A bank calls in its loans once its cash is below {} of what it began with",
    "haircut": "The central bank takes a haircut of {} on collateral",
}
"""Each parameter whose default nobody has estimated, and what it assumes."""
_OUTFLOWS = ("outflow", "run_ratio", "lender_of_last_resort")


def format_share(share: float | None) -> str:
    """Write a share with one decimal, and nothing for None."""
    return "" if share is None else format_percent(share, 1)


def describe_system(results: Results) -> str:
    """Name what was tested, as in `8 banks, 15 links and 3 assets`."""
    params = results.parameters
    parts = [counted(len(results.banks), "bank"), counted(len(params["exposures"]), "link")]
    for table, noun in (("holdings", "asset"), ("loans", "firm")):
        if params[table]:
            parts.append(counted(len({row[1] for row in params[table]}), noun))
    return format_list(parts)


def describe_length(results: Results) -> str:
    """Say how long the test is, as in `3 periods, from 2027 to 2029`."""
    last = results.periods - 1
    if results.period_name(last) == f"period {last}":
        return f"{counted(results.periods, 'period')}, counted from 0"
    first_name, last_name = results.period_name(0), results.period_name(last)
    return f"{counted(results.periods, 'period')}, from {first_name} to {last_name}"


# The scenario


def describe_scenario(results: Results) -> list[str]:
    """Say what the test does to the banks, one thing to a sentence."""
    sentences = [*_shocks(results), *_outflows(results)]
    steps = [
        str(step).removesuffix(" in period 0").removesuffix(" from period 0")
        for step in results.interventions
        if not (isinstance(step, Change) and step.parameter in _OUTFLOWS and results.has_runs)
    ]
    if steps:
        sentences.append(f"We {format_list(steps, 5)}.")
    if not sentences:
        sentences.append("There is no shock.")
    if results.periods > 1:
        sentences.insert(0, f"The test has {describe_length(results)}.")
    return sentences


def _shocks(results: Results) -> Iterator[str]:
    """Yield a sentence for each kind of loss in the scenario, and for the banks' income."""
    params = results.parameters
    at_start = " at the start" if results.periods > 1 else ""
    if params["shock_share"]:
        share = format_exact_percent(params["shock_share"])
        yield f"Every bank loses {share} of its external assets{at_start}."
    losses = [*params["shock"]]
    negative_income = [(bank, at, -amount) for bank, at, amount in params["income"] if amount < 0]
    for bank, period, loss in (*params["later_shocks"], *negative_income):
        if period < results.periods:
            losses.append((bank, loss))
    if losses:
        hit = list(dict.fromkeys(bank for bank, _ in losses))
        whom = format_list(hit) if len(hit) <= 4 else f"{len(hit):,} banks"
        total = format_amount(sum(loss for _, loss in losses))
        yield f"A loss of {total}{' in all' if len(losses) > 1 else ''} strikes {whom}."
    if income := results.sum_of("income"):
        yield f"The banks earn {format_amount(income)} before their losses."
    falls = [
        f"{asset} ({format_exact_percent(fall)})" for asset, fall, _ in params["assets"] if fall
    ]
    if falls:
        yield f"There is a fall in the price of {format_list(falls, 3)}{at_start}."
    if params["failed_sectors"]:
        yield f"All firms in {format_list(params['failed_sectors'], 3)} fail."
    if firms := params["failed_firms"]:
        yield f"{format_list(firms, 3)} {'fails' if len(firms) == 1 else 'fail'}."


def _outflows(results: Results) -> Iterator[str]:
    """Yield sentences on who is run on, how much leaves, and when the central bank lends."""
    if not results.has_runs:
        return
    if named := results.parameters["run_on"]:
        yield f"Depositors run on {format_list(named, 4)} from the start."
    for when, ratio in _stages(results, "run_ratio"):
        if ratio:
            threshold = format_exact_percent(ratio)
            yield f"Depositors run on any bank whose leverage ratio is below {threshold}{when}."
        elif when:
            yield f"No new run starts{when}."
    for when, share in _stages(results, "outflow"):
        if share or when:
            yield (
                f"In each period{when}, {format_exact_percent(share)} of every bank's opening "
                "runnable funding leaves."
            )
    if results.lender_from is None:
        yield "The central bank does not lend."
        return
    for when, lends in _stages(results, "lender_of_last_resort"):
        if lends:
            yield f"The central bank lends against collateral{when or ' from the start'}."
        elif when:
            yield f"The central bank makes no new loans{when}."


def _stages(results: Results, parameter: str) -> Iterator[tuple[str, Any]]:
    """Yield each value of a parameter, after a phrase such as ` from period 2`, if it needs one."""
    for period, value in results.values_of(parameter).items():
        yield (f" from {results.period_name(period)}" if period else ""), value


# The results


def headlines(results: Results) -> list[str]:
    """The main findings. Breaches of capital requirements come first, if the test has any `rwa`."""
    sentences = [describe_breaches(results)] if results.has_capital else []
    sentences.append(describe_defaults(results))
    if results.has_runs:
        sentences.append(describe_run(results))
    return sentences


def describe_breaches(results: Results) -> str:
    """Say how many banks fall below their capital requirement, and how much capital they lack."""
    tested = len(results.parameters["capital"])
    count = len(results.breaches)
    shortfall = format_amount(results.sum_of("capital_shortfall"))
    already = [bank["bank"] for bank in results.breaches if was_in_breach(bank)]
    were_below = f"{format_list(already, 4)} {'was' if len(already) == 1 else 'were'} below it"
    if not count:
        text = "No bank falls below its capital requirement."
    elif len(already) == count:
        text = (
            f"The test takes no bank below its capital requirement. {were_below} before the test, "
            f"and {_verb(count, 'lack')} {shortfall} of capital."
        )
    else:
        text = (
            f"{count:,} of {counted(tested, 'bank')} {_verb(count, 'fall')} below "
            f"{'its' if count == 1 else 'their'} capital requirement, and {_verb(count, 'lack')} "
            f"{shortfall} of capital."
        )
        if already:
            text += f" Of these, {were_below} before the test."
    text += f" {_describe_joint_ratio(results)}"
    if unknown := len(results.banks) - tested:
        text += f" This leaves out {counted(unknown, 'bank')} without risk-weighted assets."
    return text


def _describe_joint_ratio(results: Results) -> str:
    """Say how far the capital ratio of all the banks together falls."""
    before = format_share(results.capital_ratio_before)
    if all(format_share(row["capital_ratio"]) == before for row in results.by_period):
        return f"The banks' joint capital ratio stays at {before}."
    lowest = min(results.by_period, key=lambda row: row["capital_ratio"])
    after = format_share(lowest["capital_ratio"])
    if after == before:
        return f"The banks' joint capital ratio never falls below its opening {before}."
    if results.periods > 1:
        after += f" at its lowest, in {results.period_name(lowest['period'])}"
    return f"The banks' joint capital ratio goes from {before} to {after}."


def describe_defaults(results: Results) -> str:
    """Count the defaults by their cause."""
    causes = Counter(row["cause"] for row in results.defaults)
    if not results.paths:
        by_shock, by_contagion = causes["shock"], causes["contagion"]
        return f"Defaults: {by_shock:,} from the shock, and {by_contagion:,} by contagion."
    del causes["insolvent before"]  # `cautions` names these
    count = causes.total()
    if not count:
        return "No bank defaults in the test." if results.defaults else "No bank defaults."
    text = f"{count:,} of {counted(len(results.banks), 'bank')} {_verb(count, 'default')}"
    if len(causes) == 1:
        text += f", {'' if count == 1 else 'all '}{_HOW_BANKS_FAIL[next(iter(causes))]}."
    else:
        parts = [f"{number:,} {_HOW_BANKS_FAIL[cause]}" for cause, number in causes.most_common()]
        text += f": {format_list(parts)}."
    solvent = sum((row.get("equity_at_default") or 0) > 0 for row in results.defaults)
    if solvent:
        who = f"Of these, {solvent:,}"
        if solvent == count:
            who = "It" if count == 1 else "They"
        text += f" {who} still had positive equity when the cash ran out."
    return text


def _verb(subjects: int, verb: str) -> str:
    """A regular verb in the present tense, for this number of subjects."""
    return f"{verb}s" if subjects == 1 else verb


def describe_run(results: Results) -> str:
    """Say how much money left the banks, and how much the central bank lent."""
    text = _describe_withdrawals(results)
    if called_in := results.sum_of("called_in"):
        text += f" Banks repay {format_amount(called_in)} of loans that other banks have called."
    borrowers = [row for row in results.banks if row["borrowed"] > 0]
    if borrowers:
        text += (
            f" At the end, the central bank is owed {format_amount(results.sum_of('borrowed'))} by "
            f"{counted(len(borrowers), 'bank')}."
        )
    elif results.lender_from is not None:
        text += " At the end, no bank owes the central bank anything."
    if at_risk := sum(row["borrowed"] for row in borrowers if row["defaulted"]):
        text += f" Banks in default owe it {format_amount(at_risk)}, which it is taken not to lose."
    return text


def _describe_withdrawals(results: Results) -> str:
    """Say what depositors took out, and what they asked for in vain."""
    run_on = sum(row["run_period"] is not None for row in results.banks)
    who = f"Depositors run on {counted(run_on, 'bank')}. They" if run_on else "Depositors"
    withdrawn = results.sum_of("withdrawn")
    refused = results.sum_of("withdrawals_due")
    refusers = sum(bool(row["withdrawals_due"]) for row in results.banks)
    why = "the bank runs" if refusers == 1 else f"{refusers:,} banks run"
    if not withdrawn and refused:
        return f"{who} ask for {format_amount(refused)}, and get nothing, since {why} out of cash."
    if not withdrawn:
        return f"{who} withdraw nothing."
    text = f"{who} withdraw {format_amount(withdrawn)} in all"
    if refused:
        short = counted(refusers, "bank")
        text += f", and ask in vain for another {format_amount(refused)} at {short} out of cash"
    return f"{text}."


def describe_spread(results: Results) -> str:
    """Say which further losses the shock led to."""
    further = [
        f"{_LOSSES_IN_A_SENTENCE[kind]} of {format_amount(results.losses[kind])}"
        for kind in results.channels[1:]
    ]
    return (
        f"A shock of {format_amount(results.losses['shock'])} leads to "
        f"{format_list(further) or 'write-downs of 0'}, in "
        f"{counted(int(results.total('rounds')), 'round')}."
    )


def describe_losses(results: Results) -> str:
    """Say how much of their equity the banks lose."""
    lost, before = results.lost, results.equity_before
    text = f"The banks {'gain' if lost < 0 else 'lose'} {format_amount(abs(lost))}"
    if results.sum_of("income"):
        text += " net of income"
    if before <= 0:
        return f"{text}. Their equity was {format_amount(before)} before the shock."
    text += f", or {format_share(abs(lost) / before)} of their equity of {format_amount(before)}."
    beyond = sum(max(row["lost"] - max(row["equity_before"], 0), 0) for row in results.hardest_hit)
    if beyond:
        part = (
            f"Of that, {format_amount(beyond)}"
            if beyond <= lost
            else f"A loss of {format_amount(beyond)}"
        )
        text += f" {part} goes beyond the equity of the banks that bear it."
    return text


def reason_for_default(bank: Mapping[str, Any]) -> str:
    """Say in a phrase why a bank defaulted. `bank` is its row of `equity.csv`."""
    if bank["cause"] in _INSOLVENCIES:
        return _INSOLVENCIES[bank["cause"]]
    dues = [
        f"{creditors} {format_amount(bank[column])}"
        for column, creditors in (("withdrawals_due", "depositors"), ("calls_due", "other banks"))
        if bank[column]
    ]
    shortfall = format_amount(bank["cash_shortfall"])
    text = f"out of cash: owed {format_list(dues)}, and was {shortfall} short"
    if bank["calls_unpaid"]:
        text += f"; {format_amount(bank['calls_unpaid'])} was stuck in failed banks"
    return text


def reason_for_breach(results: Results, bank: Mapping[str, Any]) -> str:
    """Say in a phrase why a bank is in breach. `bank` is its row of `Results.hardest_hit`."""
    if was_in_breach(bank):
        return "below its requirement before the test"
    kinds = sorted(filter(bank.get, results.losses), key=lambda kind: -bank[kind])
    if not kinds:
        return "its requirement was raised"
    losses = [f"{format_amount(bank[kind])} {_WHERE_BANKS_LOSE[kind]}" for kind in kinds]
    text = f"lost {format_list(losses)}"
    return f"{text}; earned {format_amount(bank['income'])}" if bank["income"] else text


def was_in_breach(bank: Mapping[str, Any]) -> bool:
    """Whether a bank was below its requirement before the test began."""
    return bool(bank["capital_ratio_before"] < bank["opening_requirement"])


def describe_reverse_test(results: Results) -> Iterator[str]:
    """Name the smallest shock for each thing that the reverse stress test looked for."""
    phrases = {
        "default": ("fail", "fails a bank"),
        "contagion": ("fail by contagion", "fails a bank by contagion"),
        "breach": ("breach its capital requirement", "brings a new breach"),
    }
    for row in results.studies.get("reverse", ()):
        to_happen, happens = phrases[row["first"]]
        if row["shock_share"] is None:
            yield f"No shock was found, up to {format_share(row['searched_to'])}, that {happens}."
        else:
            yield f"The first bank to {to_happen} is {row['bank']}, at {_threshold(row)}."
        if row.get("undecided_at") is not None:
            shock = format_exact_percent(row["undecided_at"])
            yield f"At {shock} the search is undecided: losses do not settle within most_rounds."


def _threshold(row: Mapping[str, Any]) -> str:
    """The shock in a row of the reverse test: rounded up, unless it is a round number itself."""
    rounded = round(row["shock_share"], 4)
    is_round = abs(row["shock_share"] - rounded) < 1e-9
    return format_exact_percent(rounded) if is_round else str(row["rounded_up"])


# What the results rest on


def describe_estimate(results: Results) -> str:
    """Warn that the links are estimated. Returns an empty text if they are observed."""
    inputs = results.inputs
    if not results.parameters["estimated"]:
        return ""
    if inputs.estimate is None:
        return "ESTIMATED: the links are, and so is every result."
    if inputs.estimate != "minimum_density":
        return "ESTIMATED: the links come from maximum entropy, and so does every result."
    which_test = "" if "ensemble" in results.studies else " in the original test"
    return (
        "ESTIMATED: the links come from minimum density, and so does every result. Of "
        f"{counted(inputs.networks or 0, 'random network')}, this is the one with the median loss"
        f"{which_test}."
    )


def cautions(results: Results) -> Iterator[str]:
    """Warn of banks that were insolvent at the start, and of sales that were cut short."""
    insolvent = [row["bank"] for row in results.banks if row["cause"] == "insolvent before"]
    if insolvent:
        yield f"Insolvent before the shock, and not counted above: {format_list(insolvent, 10)}."
    if results.total("cut_short"):
        yield (
            "CUT SHORT: sale_rounds stopped the test after "
            f"{counted(results.clearings, 'clearing')}, while banks still had to sell. "
            "More may be lost."
        )
    cut_short = [row for row in results.studies.get("curve", ()) if row.get("cut_short")]
    if cut_short:
        shocks = format_list([format_exact_percent(row["shock_share"]) for row in cut_short], 4)
        yield f"On the curve, sale_rounds stopped the sales at {shocks}."


def placeholders(results: Results) -> list[str]:
    """Return the parameters that bear on the result, and are at a default that is no estimate."""
    params = results.parameters
    with_depth = {asset for asset, _, depth in params["assets"] if depth}
    has_sales = params["channels"] != "interbank"
    is_used = {
        "price_impact": has_sales and any(row[1] not in with_depth for row in params["holdings"]),
        "lgd": any(own_lgd is None for *_, own_lgd in params["loans"]),
        "run_outflow": any(row.get("run_period") is not None for row in results.banks),
        "hoarding_ratio": results.has_runs and results.has_callable_loans,
        "haircut": results.lender_from is not None,
    }
    return [name for name in _PLACEHOLDERS if is_used[name] and results.is_at_default(name)]


def describe_placeholder(results: Results, parameter: str) -> str:
    """Say what one of the `placeholders` assumes, without its final full stop."""
    return _PLACEHOLDERS[parameter].format(format_exact_percent(results.parameters[parameter]))


def describe_validation(results: Results) -> str:
    """Say what part of the model has no outside check. Returns an empty text if none is used."""
    params = results.parameters
    if results.has_runs or results.periods > 1:
        return "Parts of this model have been checked against outside results. The whole has not."
    if params["holdings"] and params["exposures"] and params["channels"] == "both":
        return "Interbank losses and fire sales together have no outside reference."
    return ""
