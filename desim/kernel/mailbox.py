"""An agent's mailbox, and a wait for mail to arrive in it."""

from operator import attrgetter
from typing import Any

import simpy
from msgspec import Struct

from desim.kernel.clock import Phase
from desim.kernel.simpy_internals import Resume, Waitable


class Mailbox:
    """The unread mail of one agent, and the waits that its next letter will end."""

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.letters: list[Any] = []
        self.waits: list[MailWait] = []

    def wait_without_deadline(self) -> "MailWait":
        """The open wait that only mail ends. One serves all, so abandoned ones do not pile up."""
        for wait in self.waits:
            if wait.deadline is None:
                return wait
        wait = MailWait(self, None, [])
        self.waits.append(wait)
        return wait

    def __getstate__(self) -> dict[str, Any]:
        """Nobody waits at a copy, since processes start afresh from a snapshot."""
        return {**vars(self), "waits": []}


class MailWait(Waitable, Struct, eq=False):
    """A wait that ends when mail arrives, or else when the phase `deadline` opens.

    As with a SimPy event, a process that yields it after it has ended resumes at once. Once it has
    resumed a process and the mail is read, yielding it again starts a new wait.

    It is a `Struct` because agents make one for nearly every letter, and those are quick to make.
    """

    mailbox: Mailbox
    deadline: Phase | None
    waiting: list[Resume]
    got_mail: bool | None = None
    """True if mail has ended the wait, False if the deadline has, and None while it is open."""
    result_taken: bool = False

    env = property(attrgetter("mailbox.env"))

    @property
    def callbacks(self) -> list[Resume] | None:
        """Where SimPy parks a waiting process. None tells SimPy that the wait is over."""
        if self.got_mail is None:
            return self.waiting
        has_resumed_someone = self.result_taken or self.waiting
        if has_resumed_someone and not self.mailbox.letters and self.env.active_process:
            self._open_again()
            return self.waiting
        return None

    def result(self) -> bool:
        return bool(self.got_mail)

    def withdraw(self, resume: Resume) -> bool:
        if resume not in self.waiting:
            return False
        self.waiting.remove(resume)
        return True

    def note_result_taken(self) -> None:
        self.result_taken = True

    def _open_again(self) -> None:
        self.waiting = []
        self.got_mail = None
        self.result_taken = False
        self.mailbox.waits.append(self)
        if self.deadline:
            self.deadline.mail_waits.append(self)
