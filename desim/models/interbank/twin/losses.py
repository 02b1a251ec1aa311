"""How banks in the interbank twin learn of failed borrowers, and remember what those cost them."""

from desim.models.compiled.jit import Array, Record, inner
from desim.models.interbank.twin.loans import instalment_of
from desim.models.interbank.twin.state import State, check_room, outside


@inner
def forget_old_losses(state: State, params: Record, now: int) -> None:
    """Drop the losses that no longer count towards a default, and those of replaced banks."""
    kept = 0
    for notice in state.notices[: state.count.notices]:
        is_recent = notice.period > now - params.window
        if is_recent and notice.period >= state.banks[notice.lender].first_period:
            state.notices[kept] = notice
            kept += 1
    state.count.notices = kept

    kept = 0
    for missed in state.missed[: state.count.missed]:
        is_recent = missed.last_period > now - params.instalments
        if is_recent and missed.noted_in >= state.banks[missed.lender].first_period:
            state.missed[kept] = missed
            kept += 1
    state.count.missed = kept


@inner
def notify_lender(
    state: State, lender: int, borrower: int, lost: float, loans: Array, repaid: bool, now: int
) -> None:
    """Tell `lender` that it has lost the principal `lost` to a failed `borrower`.

    `loans` includes the borrower's running loans. If `repaid`, the outside world covers the loss.
    The outside world and the central bank cannot fail, so their own losses are booked at once.
    """
    if lender >= outside(state):
        state.banks[lender].equity -= lost
        return
    check_room(state.notices, state.count.notices)
    notice = state.notices[state.count.notices]
    state.count.notices += 1
    notice.period = now
    notice.lender = lender
    notice.borrower = borrower
    notice.amount = lost
    notice.repaid = repaid
    if not repaid:
        note_missed_instalments(state, lender, borrower, loans, now)


@inner
def note_missed_instalments(
    state: State, lender: int, borrower: int, loans: Array, now: int
) -> None:
    """Note what a failed borrower leaves unpaid in this period, and all its later instalments."""
    state.count.write_offs += 1
    arrears = add_missed(state.missed, state.count, lender, now, now, now)
    for loan in loans:
        if loan.lender == lender and loan.borrower == borrower:
            arrears.amount += loan.arrears
            later = add_missed(state.missed, state.count, lender, now, now + 1, loan.last_period)
            later.amount = instalment_of(loan)


@inner
def add_missed(
    missed: Array, count: Record, lender: int, now: int, first_period: int, last_period: int
) -> Record:
    """Add a row to `missed` for the latest write-off, and return it. Its amount starts at zero."""
    check_room(missed, count.missed)
    added = missed[count.missed]
    count.missed += 1
    added.noted_in = now
    added.lender = lender
    added.write_off = count.write_offs
    added.first_period = first_period
    added.last_period = last_period
    added.amount = 0.0
    return added


@inner
def take_losses(bank: Record, slot: int, notices: Array) -> bool:
    """Book the `notices` to the bank in `slot` that it has not read. Returns whether it had any."""
    had_news = False
    for notice in notices[bank.first_unread :]:
        if notice.lender == slot:
            had_news = True
            if notice.repaid:
                bank.cash += notice.amount
            else:
                bank.written_off += notice.amount
                bank.equity -= notice.amount
    bank.first_unread = len(notices)
    return had_news


@inner
def recent_write_offs(state: State, slot: int) -> float:
    """The sum that the bank in `slot` has written off in the last `window` periods."""
    total = 0.0
    for notice in state.notices[: state.banks[slot].first_unread]:
        if notice.lender == slot and not notice.repaid:
            total += notice.amount
    return total


@inner
def recently_missed(state: State, slot: int, params: Record, now: int) -> float:
    """The sum of the instalments that the bank in `slot` has missed in the last τ periods.

    The processes add up each write-off's instalments first, and that decides the sum's last bit.
    """
    total = 0.0
    subtotal = 0.0
    write_off = 0
    for missed in state.missed[: state.count.missed]:
        if missed.lender != slot:
            continue
        if missed.write_off != write_off:
            total += subtotal
            subtotal = 0.0
            write_off = missed.write_off
        first_period = max(missed.first_period, now - params.instalments + 1)
        last_period = min(missed.last_period, now)
        for _ in range(first_period, last_period + 1):
            subtotal += missed.amount
    return total + subtotal
