"""The accelerator's compiled twin. Each array is by seat."""

import numpy as np

from desim.models.accelerator import draws
from desim.models.accelerator.parameters import Parameters
from desim.models.compiled import base
from desim.models.compiled.failures import BANK_FIELDS, LOSS, close_banks, notify, write_off
from desim.models.compiled.jit import Array, Record, compiled, finite, inner, power, ratio, record
from desim.models.compiled.ordering import by_seat

FIRM = record(
    equity=float, leverage=float, bank=int, price=float, rate=float, loan=float, failed=bool
)
BANK = record(**BANK_FIELDS, loan_book=float, rate=float)


class Twin(base.Twin):
    COLUMNS = base.columns()
    parameters: Parameters

    def set_up(self) -> None:
        setting = self.parameters
        self.firms, self.banks = np.zeros(setting.firms, FIRM), np.zeros(setting.banks, BANK)
        self.surcharges = np.zeros((setting.firms, setting.window))
        """What others' defaults have cost each firm: a column for each period, used in turn."""
        self.losses = np.zeros(0, LOSS)
        for seat in range(setting.firms):
            self.admit_firm(seat, setting.initial_net_worth)
        self.banks["equity"] = setting.initial_net_worth
        np.add.at(self.banks["loan_book"], self.firms["bank"], setting.initial_net_worth)

    def step(self) -> None:
        streams, setting, firms = self.random_streams, self.parameters, len(self.firms)
        self.losses = period(
            self.firms,
            self.banks,
            self.surcharges,
            self.losses,
            self.last("bad_debt_ratio"),
            draws.banks_seen(streams, setting, firms, len(self.banks)),
            draws.boldness(streams, firms),
            draws.prices(streams, setting, firms, self.price_shift),
            self.rule,
            self.row,
        )
        self.replace_failed()
        self.grow()
        self.row["firms"], self.row["banks"] = len(self.firms), len(self.banks)

    def replace_failed(self) -> None:
        """Step 9: an entrant takes each failed agent's seat. A new bank keeps the loan book."""
        for seat in self.firms["failed"].nonzero()[0].tolist():
            self.admit_firm(seat, self.entry_equity("firm", seat))
        for seat in self.banks["failed"].nonzero()[0].tolist():
            self.banks["equity"][seat] = self.entry_equity("bank", seat)

    def grow(self) -> None:
        """Add a firm after every n periods, and a bank after every m."""
        done, setting = self.period + 1, self.parameters
        if setting.new_firm_every and done % setting.new_firm_every == 0:
            seat = len(self.firms)
            self.firms = base.with_rows(self.firms, seat + 1)
            self.surcharges = base.with_rows(self.surcharges, seat + 1)
            self.admit_firm(seat, self.entry_equity("firm", seat))
        if setting.new_bank_every and done % setting.new_bank_every == 0:
            seat = len(self.banks)
            self.banks = base.with_rows(self.banks, seat + 1)
            self.banks["equity"][seat] = self.entry_equity("bank", seat)

    def admit_firm(self, seat: int, equity: float) -> None:
        bank, price = (
            draws.first_bank(self.random_streams, seat, len(self.banks)),
            self.parameters.price_mean,
        )
        self.firms[seat] = (equity, 1.0, bank, price, self.policy_rate, 0.0, False)

    def entry_equity(self, role: str, seat: int) -> float:
        return draws.entry_net_worth(self.random_streams, self.parameters, role, seat)


@compiled
def period(
    firms: Array,
    banks: Array,
    surcharges: Array,
    losses: Array,
    bad_debt_ratio: float,
    seen: Array,
    boldness: Array,
    prices: Array,
    rule: Record,
    row: Record,
) -> Array:
    """Steps 2 to 8. Returns the banks' losses that still count."""
    for bank in banks:
        bank.rate, bank.loan_book = choose_rate(bank, rule), 0.0
    net_worth = largest = interest = 0.0
    for seat, firm in enumerate(firms):
        choose_bank(firm, banks, seen[seat])
        adjust_leverage(firm, boldness[seat], rule)
        net_worth, largest = net_worth + firm.equity, max(largest, firm.equity)

    today = row.period % rule.window
    for seat in by_seat(firms.bank, len(banks)):
        firm = firms[seat]
        surcharges[seat, today] = lend(banks[firm.bank], firm, bad_debt_ratio, largest, rule)
        row.credit += firm.loan
        interest += firm.rate * firm.loan
    row.leverage, row.mean_rate = ratio(row.credit, net_worth), ratio(interest, row.credit)
    for bank in banks:
        pay_costs(bank, rule)

    notices, count = np.empty(len(firms), LOSS), 0
    for seat, firm in enumerate(firms):
        row.output += produce_and_sell(firm, prices[seat], rule)
        lost = settle(firm, banks[firm.bank], surcharges[seat], rule, row)
        count = notify(notices, count, firm.bank, lost, row.period)
    losses = write_off(banks, notices[:count], losses, rule, row)
    close_banks(banks, losses, False, row)
    return losses


@inner
def choose_rate(bank: Record, rule: Record) -> float:
    """Step 2: c·e + (c + r)(1 − e) + θ. Under `net_worth`: r + γ·A^(−γ)."""
    if rule.rate_rule_is_net_worth:
        return finite(rule.policy_rate + rule.gamma * power(bank.equity, -rule.gamma))
    own_funds = min(1.0, bank.equity / bank.loan_book) if bank.loan_book else 1.0
    cost = rule.bank_cost * own_funds + (rule.bank_cost + rule.policy_rate) * (1 - own_funds)
    return finite(cost + rule.markup)


@inner
def choose_bank(firm: Record, banks: Array, seen: Array) -> None:
    """Step 3: move to the cheapest of the χ banks seen, if it beats the firm's own."""
    best, lowest = firm.bank, banks[firm.bank].rate
    for rival in seen:
        if banks[rival].rate < lowest:
            best, lowest = rival, banks[rival].rate
    firm.bank = best


@inner
def adjust_leverage(firm: Record, boldness: float, rule: Record) -> None:
    """Step 4: L ← L(1 ± adj·u), up if the last price exceeded the last rate."""
    step = rule.leverage_step * boldness
    firm.leverage *= 1 + step if firm.price > firm.rate else 1 - step


@inner
def lend(bank: Record, firm: Record, bad_debt_ratio: float, largest: float, rule: Record) -> float:
    """Step 5: B = A·L, at the posted rate and a premium. Returns the surcharge."""
    firm.loan = finite(firm.equity * firm.leverage)
    if rule.rate_rule_is_net_worth:
        premium, surcharge = rule.gamma * firm.leverage / (1 + firm.equity / largest), 0.0
    else:
        premium = rule.risk_sensitivity * firm.leverage * bad_debt_ratio
        surcharge = premium * firm.loan
    firm.rate = finite(bank.rate + premium)
    bank.loan_book += firm.loan
    return surcharge


@inner
def produce_and_sell(firm: Record, price: float, rule: Record) -> float:
    """Step 6: Y = φK^β, and revenue is pY. Returns Y."""
    output: float = rule.productivity * power(firm.equity + firm.loan, rule.returns_to_scale)
    firm.price = price
    firm.equity += price * output
    return output


@inner
def settle(firm: Record, bank: Record, surcharges: Array, rule: Record, row: Record) -> float:
    """Step 7: repay, or fail and pay no interest. Returns what the bank loses."""
    interest = firm.rate * firm.loan
    shortfall = finite(interest - firm.equity)
    firm.failed = shortfall >= 0
    if not firm.failed:
        firm.equity -= interest
        bank.equity += interest
        return 0.0
    passed_losses = 0.0
    for when in range(row.period + 1, row.period + 1 + rule.window):  # the oldest first
        passed_losses += surcharges[when % rule.window]
        surcharges[when % rule.window] = 0.0
    row.firm_defaults += 1
    row.induced_defaults += passed_losses > shortfall
    lost: float = firm.loan if rule.loss_rule_is_full else min(shortfall, firm.loan)
    return lost


@inner
def pay_costs(bank: Record, rule: Record) -> None:
    """Step 8: rD + c(A + D), with deposits D = max(B − A, 0)."""
    deposits = max(bank.loan_book - bank.equity, 0.0)
    bank.equity -= rule.policy_rate * deposits + rule.bank_cost * (bank.equity + deposits)
