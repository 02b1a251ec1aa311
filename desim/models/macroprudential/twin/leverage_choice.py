"""Step 2 in the macroprudential twin: firms and banks choose a target leverage, and learn."""

from typing import Any

import numpy as np

from desim.models.compiled.debts import NOBODY, add_debts, clear, lenders
from desim.models.compiled.jit import Array, Record, compiled, finite, inner
from desim.models.macroprudential import learning, rules
from desim.models.macroprudential.events import NOTHING
from desim.models.macroprudential.learning import GRID_SIZE, weighted_choice
from desim.models.macroprudential.twin.state import EXPLORE, PICK, Loans, QuarterDraws

FIRM_GRID = np.array(learning.FIRM_GRID)
BANK_GRID = np.array(learning.BANK_GRID)


@compiled
def choose_targets(
    firms: Array, banks: Array, loans: Loans, draws: QuarterDraws, params: Record, row: Record
) -> None:
    """Step 2: each bank sets its supply of credit, and each firm its demand."""
    # Making an array for each agent's options and weights would be slow, so all use these two.
    options = np.empty(GRID_SIZE, np.int64)
    weights = np.empty(GRID_SIZE)
    for seat, bank in enumerate(banks):
        bank.outstanding = params.rollover * bank.granted
        explore, pick = draws.bank_explore[seat], draws.bank_pick[seat]
        choose(bank, BANK_GRID, leaves_room, explore, pick, options, weights, params, row)
        offer_credit(bank, params)
    for seat, firm in enumerate(firms):
        begin_quarter(firm, loans.new[seat], loans.old[seat], params)
        explore, pick = draws.choices[seat, EXPLORE], draws.choices[seat, PICK]
        choose(firm, FIRM_GRID, is_worthwhile, explore, pick, options, weights, params, row)
        demand_credit(firm, row.policy_rate, params)


@inner
def leaves_room(bank: Record, target: float, params: Record, row: Record) -> bool:
    """Whether a bank's target leverage leaves room for its loans that are still outstanding."""
    return rules.credit_supply(target, bank.equity, bank.outstanding, params) >= 0


@inner
def offer_credit(bank: Record, params: Record) -> None:
    """A bank sets its supply from its target leverage, and opens the quarter's loan book."""
    supply = rules.credit_supply(bank.target, bank.equity, bank.outstanding, params)
    bank.supply = max(finite(supply), 0.0)
    bank.spare = bank.supply
    bank.granted = 0.0
    bank.customers = 0
    bank.renewals_asked = 0.0
    bank.renewals_old_total = 0.0


@inner
def begin_quarter(firm: Record, new_loans: Array, old_loans: Array, params: Record) -> None:
    """A firm's latest loans become its old ones. What is outstanding of them is capital."""
    clear(old_loans)
    for place in range(lenders(new_loans)):
        old_loans[place] = new_loans[place]
    clear(new_loans)
    firm.capital = firm.equity + params.rollover * add_debts(0.0, old_loans)
    firm.old_rate = firm.rate
    firm.borrowed = 0.0
    firm.interest = 0.0
    firm.dropped_lender = NOBODY


@inner
def is_worthwhile(firm: Record, target: float, params: Record, row: Record) -> bool:
    """Whether a firm's target leverage needs no new loan, or a loan that pays."""
    demand = finite(rules.credit_demand(target, firm.equity, firm.capital, params))
    if demand <= NOTHING:
        return demand >= -NOTHING
    rate = rules.loan_rate(target, row.policy_rate, params)
    return bool(rules.borrowing_pays(demand, firm.capital, rate, params))


@inner
def demand_credit(firm: Record, policy_rate: float, params: Record) -> None:
    """A firm's target leverage sets its demand for credit and its interest rate."""
    demand = rules.credit_demand(firm.target, firm.equity, firm.capital, params)
    firm.demand = max(finite(demand), 0.0)
    firm.rate = finite(rules.loan_rate(firm.target, policy_rate, params))
    if firm.rate < 0:  # the processes decide what becomes of such a loan
        raise ArithmeticError


@inner
def choose(
    agent: Record,
    grid: Array,
    admissible: Any,
    explore: float,
    pick: float,
    options: Array,
    weights: Array,
    params: Record,
    row: Record,
) -> None:
    """Move an agent to this quarter's target leverage, as `Learner.choose` does.

    `admissible` is `leaves_room` or `is_worthwhile`. `options` and `weights` are scratch space.
    """
    if not admissible(agent, grid[agent.position], params, row):
        agent.position = nearest(agent, grid, admissible, params, row)
    elif rules.explores(explore, params):
        if params.exploration_range == "neighbours":
            count = list_within_one_step(agent, grid, admissible, options, params, row)
        else:
            count = list_all(agent, grid, admissible, options, params, row)
        agent.position = options[int(pick * count)]
    else:
        count = list_within_one_step(agent, grid, admissible, options, params, row)
        weigh(agent, options[:count], weights, params)
        agent.position = options[weighted_choice(weights[:count], pick)]
    agent.target = grid[agent.position]


@inner
def nearest(agent: Record, grid: Array, admissible: Any, params: Record, row: Record) -> int:
    """The admissible position nearest to an agent's, the lower in a tie. 0 if there is none."""
    here: int = agent.position
    for distance in range(1, GRID_SIZE):
        for position in (here - distance, here + distance):
            if 0 <= position < GRID_SIZE and admissible(agent, grid[position], params, row):
                return position
    return 0


@inner
def list_within_one_step(
    agent: Record, grid: Array, admissible: Any, options: Array, params: Record, row: Record
) -> int:
    """Fill `options` with an agent's position and its admissible neighbours. Returns how many."""
    options[0] = agent.position
    count = 1
    for neighbour in (agent.position - 1, agent.position + 1):
        if 0 <= neighbour < GRID_SIZE and admissible(agent, grid[neighbour], params, row):
            options[count] = neighbour
            count += 1
    return count


@inner
def list_all(
    agent: Record, grid: Array, admissible: Any, options: Array, params: Record, row: Record
) -> int:
    """Fill `options` with all the positions that are admissible for an agent. Returns how many."""
    count = 0
    for position in range(GRID_SIZE):
        if admissible(agent, grid[position], params, row):
            options[count] = position
            count += 1
    return count


@inner
def weigh(agent: Record, options: Array, weights: Array, params: Record) -> None:
    """Fill `weights` with the relative probability that an agent chooses each of its options."""
    greatest = -np.inf
    for place, position in enumerate(options):
        weights[place] = finite(rules.strength(agent.scores[position], params))
        greatest = max(greatest, weights[place])
    for place in range(len(options)):
        weights[place] = finite(rules.choice_weight(weights[place], greatest, params))


@inner
def learn(agent: Record, profit: float, params: Record) -> None:
    """Step 6: every score fades, and that of the target just used moves towards the profit."""
    remembered = finite(rules.share_remembered(params))
    for position in range(GRID_SIZE):
        agent.scores[position] *= remembered
    used = agent.position
    agent.scores[used] = finite(rules.updated_score(agent.scores[used], profit, params))
