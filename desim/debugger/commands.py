"""The debugger's commands. Each docstring is that command's help, and begins with its form."""

import inspect
import re
import shlex
from collections.abc import Callable

from desim.debugger import python_debugger
from desim.debugger.agent_attributes import portrait
from desim.debugger.breakpoints import Alarm, Breakpoint, Stop, Stops, Watch, number
from desim.debugger.past_events import event_numbered, history_of
from desim.debugger.timeline import Timeline
from desim.kernel.agent import Agent
from desim.kernel.errors import InputError, unknown
from desim.kernel.events import MARKET, SCENARIO
from desim.kernel.formatting import counted, format_amount, printable, some_of, table
from desim.kernel.interventions import as_optional
from desim.tracing.event_text import event_line
from desim.tracing.tree import cascade_tree, toll_tree
from desim.tracing.why import Explanation

SHORT = {
    "s": "step",
    "n": "next",
    "c": "continue",
    "b": "break",
    "q": "quit",
    "exit": "quit",
    "?": "help",
}
INTERVENTIONS = ("rescue", "fail", "hit", "prices", "set")
_SHOWN = 10
_CAUSES = 4
_TREE_MEMBERS = 30


class UsageError(Exception):
    """The words after a command do not have its form."""


class Commands:
    """Each `do_` method takes the rest of the line, and returns what to print."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.stops = Stops()
        self.done = False
        self.table: dict[str, Callable[[str], str]] = {
            name[3:]: getattr(self, name) for name in vars(Commands) if name.startswith("do_")
        }

    def execute(self, line: str) -> str:
        word, _, rest = line.strip().replace("\t", " ").partition(" ")
        command = self._find(word)
        try:
            return command(rest.strip())
        except UsageError:
            raise InputError(f"write: {_help(command).split('  ')[0]}") from None

    # Move

    def do_step(self, count: str) -> str:
        """step [N]  go forward N events"""
        self.timeline.goto_event(self.timeline.position - 1 + _whole(count or "1", least=1))
        return self.here()

    def do_next(self, count: str) -> str:
        """next [N]  go forward N periods, to the start of one"""
        self.timeline.goto_period(self.timeline.simulation.period + _whole(count or "1", least=1))
        return self.here()

    def do_continue(self, nothing: str) -> str:
        """continue  go to the next breakpoint or watch, or to the end. Ctrl-C pauses"""
        if nothing:
            raise UsageError
        return self._stopped_by(next(self.stops.hits(self.timeline), None))

    def do_back(self, count: str) -> str:
        """back [N]  go back N events"""
        self.timeline.goto_event(self.timeline.position - 1 - _whole(count or "1", least=1))
        return self.here()

    def do_reverse(self, nothing: str) -> str:
        """reverse  go back to the previous breakpoint or watch, or to the start"""
        if nothing:
            raise UsageError
        return self._stopped_by(self.stops.reverse(self.timeline))

    def do_goto(self, place: str) -> str:
        """goto EVENT | t=T  go to just after an event, or to a time

        t=12 is the start of period 12, and t=12.5 its middle.
        """
        if match := re.fullmatch(r"t\s*=\s*(\S+)", place):
            t, end = number(match[1]), self.timeline.scenario.periods
            if not 0 <= t <= end:
                raise InputError(
                    f"the time {match[1]} is outside this run, which goes from 0 to {end}"
                )
            self.timeline.goto_time(t)
        else:
            self.timeline.goto_event(_whole(place))
            if self.timeline.simulation.finished:
                return f"There is no event {place}.\n{self.here()}"
        return self.here()

    # Stop

    def do_break(self, conditions: str) -> str:
        """break CONDITION...  stop at events that meet all the conditions

        break default                   a kind of event
        break bank-3*                   from or to an agent; also sender= and receiver=
        break write_off amount>1000     amount, t and period take <, <=, >, >=
        break loan_granted rate>1       so do a kind's own numbers
        break default role=bank         its other keys take =, with * as a wildcard
        break t=120                     the first event from that time on
        """
        words = _words(re.sub(r"\s*([<>]=?|=)\s*", r"\1", self._quoted(conditions)))
        if not words:
            return self.do_list("")
        if len(words) == 1 and words[0].startswith("t="):
            return self._add(Alarm(number(words[0][2:])))
        return self._add(Breakpoint(words, self.timeline.economy))

    def do_watch(self, text: str) -> str:
        """watch AGENT FIGURE [<|>] VALUE  stop when a figure crosses a value

        watch bank-3 equity < 0         when it falls below
        watch firm-* leverage 20        when it crosses either way
        The figures are equity, cash, lent, owed, and the others that `show` prints.
        """
        match _words(re.sub(r"([<>]=?)", r" \1 ", self._quoted(text))):
            case [agent, figure, value]:
                way = ""
            case [agent, figure, "<" | ">" | "<=" | ">=" as way, value]:
                pass
            case _:
                raise UsageError
        return self._add(Watch(agent, figure, way, number(value), self.timeline.economy))

    def do_list(self, _: str) -> str:
        """list  the breakpoints and watches"""
        lines = [printable(f"{n}: {stop.text}") for n, stop in self.stops.numbered.items()]
        return "\n".join(lines) or "There are no breakpoints or watches."

    def do_delete(self, which: str) -> str:
        """delete N | all  remove a breakpoint or watch"""
        if which == "all":
            self.stops.numbered.clear()
        elif self.stops.numbered.pop(_whole(which), None) is None:
            raise InputError(f"there is no breakpoint or watch {which}. See `list`.")
        return f"Deleted {which}."

    # Look

    def do_where(self, _: str) -> str:
        """where  the present event, phase and branch"""
        timeline, lines = self.timeline, [self.here()]
        if timeline.event:
            on_its_way = counted(len(timeline.economy.post.outbox), "event")
            phase = timeline.economy.clock.phase.name
            lines.append(
                f"Period {timeline.simulation.period}, phase {phase}, with {on_its_way} on the way."
            )
        if timeline.earlier:
            steps = timeline.scenario.spec.plan[-len(timeline.earlier) :]
            lines.append(printable(f"On a branch: {'; '.join(map(str, steps))}."))
        return "\n".join(lines)

    def do_show(self, name: str) -> str:
        """show [AGENT | EVENT]  balance sheet, lenders and borrowers; or an event with its causes

        By default it shows the last sender. If an agent's name is a number, `show event 12` is
        the event.
        """
        event, agents = self.timeline.event, self.timeline.economy.agents
        if name not in agents and (number := re.fullmatch(r"(?:event\s+)?(\d+)", name)):
            return self._event(int(number[1]))
        if not name and event:
            name = event.sender if event.sender in agents else event.receiver
        if not name:
            raise UsageError
        return portrait(self._agent(name), self.timeline.economy)

    def do_events(self, text: str) -> str:
        """events AGENT [N]  its latest N events, by default 10; also after it has failed"""
        timeline, forest = self.timeline, self.timeline.forest()
        known = {*timeline.economy.agents, *forest.agents()}
        name, _, count = (text, "", "") if _unquoted(text) in known else text.rpartition(" ")
        name, count = (_unquoted(name), count) if count.isdecimal() else (_unquoted(text), "")
        if not name:
            raise UsageError
        if name not in known:
            raise unknown("agent", name, known, "Tab completes names.")
        failure = None if name in timeline.economy.agents else forest.by_agent.get(name)
        period = failure.event.period if failure else timeline.simulation.period
        events = history_of(timeline, name, period)[-_whole(count or str(_SHOWN), least=1) :]
        lines = [event_line(event.record()) for event in events]
        return "\n".join(lines) or printable(f"{name} has had no event lately.")

    def do_queue(self, name: str) -> str:
        """queue [AGENT]  the mail that has been sent, and is yet to be delivered and booked"""
        economy, name = self.timeline.economy, name and self._agent(name).name
        mail = [
            event_line(event.record() | {"id": n, "t": economy.clock.now})
            for n, event in enumerate(economy.post.outbox, self.timeline.position)
            if not name or name in (event.sender, event.receiver)
        ]
        more = [f"and {len(mail) - _SHOWN:,} more"] if len(mail) > _SHOWN else []
        return "\n".join(mail[:_SHOWN] + more) or "No mail is on its way."

    def do_why(self, name: str) -> str:
        """why [AGENT]  the causes of a default so far; by default of the latest"""
        forest = self.timeline.forest()
        if not name and not forest.failures:
            return "Nobody has defaulted yet."
        name = _unquoted(name) or forest.failures[max(forest.failures)].agent
        return self._so_far(str(Explanation(forest, name)))

    def do_culprits(self, name: str) -> str:
        """culprits [AGENT]  the largest tolls so far, or one culprit's victims"""
        forest = self.timeline.forest()
        tolls = forest.attribution.tolls
        if name:
            toll = tolls.of(forest.default_of(_unquoted(name)))
            return self._so_far(toll_tree(tolls, toll).text(_TREE_MEMBERS))
        rows = [toll.row() for toll in list(tolls.by_id.values())[:_SHOWN]]
        rows = [row | {"victims": some_of(row["victims"], 2)} for row in rows]
        return self._so_far(table(rows) if rows else forest.attribution.why_no_culprit())

    def do_cascade(self, which: str) -> str:
        """cascade [ID | AGENT]  a cascade so far; by default that of the latest default"""
        forest, which = self.timeline.forest(), _unquoted(which)
        if not forest.failures:
            return "Nobody has defaulted yet."
        if which.isdecimal() and which not in forest.agents():
            if int(which) >= self.timeline.position:
                return f"Event {which} has not happened yet."
            return cascade_tree(forest.root(int(which))).text(_TREE_MEMBERS)
        member = forest.failure_of(which) if which else forest.failures[max(forest.failures)]
        return (
            cascade_tree(forest.root(member.cascade)).text(_TREE_MEMBERS)
            if member
            else printable(f"{which} has not defaulted.")
        )

    def do_pdb(self, name: str) -> str:
        """pdb [AGENT]  enter Python's debugger in the agent that acts next, or in a named one

        Afterwards you are back here, and whatever you changed there is undone.
        """
        name = name and self._agent(name).name
        entered = python_debugger.enter(
            self.timeline, lambda x: x.name == name if name else x.role not in (MARKET, SCENARIO)
        )
        if entered:
            return self.here()
        return printable(f"{f'{name} does not act' if name else 'Nobody acts'} again soon.")

    # Change

    def do_do(self, text: str) -> str:
        """do INTERVENTION [@T]  intervene in this period, or in period T, on a new branch

        do rescue AGENT [PERIODS]       do fail AGENT
        do hit AGENT AMOUNT|SHARE%      do prices BY [PERIODS]
        do set NAME=VALUE
        It goes to the moment of the period at which the intervention acts, if need be backward.
        """
        timed = re.fullmatch(r"(.*)@(\d+)", text)
        at = int(timed[2]) if timed else self.timeline.simulation.period
        scenario = self.timeline.scenario.copy()
        scenario.spec = scenario.spec.replace(plan=as_optional(scenario.spec.plan))
        match _words(
            re.sub(r"\b(largest (bank )?\w+)", r"'\1'", self._quoted(timed[1] if timed else text))
        ):
            case ["rescue", agent, *periods] if len(periods) < 2:
                scenario.rescue(agent, at=at, periods=_whole(periods[0]) if periods else 1)
            case ["fail", agent]:
                scenario.fail(agent, at=at)
            case ["hit", agent, share] if share.endswith("%"):
                scenario.hit(agent, at=at, share=number(share[:-1]) / 100)
            case ["hit", agent, loss]:
                scenario.hit(agent, at=at, amount=number(loss))
            case ["prices", by, *periods] if len(periods) < 2:
                scenario.shock_prices(
                    number(by), at=at, periods=_whole(periods[0]) if periods else 1
                )
            case ["set", *words] if "=" in (setting := " ".join(words)):
                name, _, value = setting.partition("=")
                scenario.set({name.strip(): value.strip()}, at=at)
            case _:
                raise InputError(
                    f"do takes {', '.join(INTERVENTIONS)}, with their words. See `help do`."
                )
        self.timeline.change(scenario)
        return f"{printable(f'New branch: {scenario.spec.plan[-1]}.')}\n{self.here()}"

    def do_undo(self, _: str) -> str:
        """undo  take back the last `do`"""
        self.timeline.undo()
        return self.here()

    def do_save(self, folder: str) -> str:
        """save [DIR]  run this branch from start to end into a new run folder"""
        return printable(f"Saved in {self.timeline.scenario.run(_unquoted(folder) or None).path}")

    def do_help(self, name: str) -> str:
        """help [COMMAND]  these lines, or more on one command"""
        if name:
            return _help(self._find(name))
        forms = [_help(each).splitlines()[0].split("  ", 1) for each in self.table.values()]
        return "\n".join(f"{form:<32}{meaning}" for form, meaning in forms)

    def do_quit(self, _: str) -> str:
        """quit  leave; so does Ctrl-D"""
        self.done = True
        return ""

    def here(self) -> str:
        timeline = self.timeline
        if timeline.event:
            return event_line(timeline.event.record())
        place = (
            "The end of the run"
            if timeline.simulation.finished
            else f"The start of period {timeline.simulation.period}"
        )
        return f"{place}, after {counted(timeline.position, 'event')}."

    def _so_far(self, answer: str) -> str:
        """In a stress test, one who has fallen goes on losing, and may then be nobody's victim."""
        spreading = self.timeline.event and self.timeline.economy.model.periods == 1
        return answer + "\nLosses are still spreading, so tolls may yet change." * bool(spreading)

    def _event(self, number: int) -> str:
        if number >= self.timeline.position:
            return f"Event {number} has not happened yet. `goto {number}` goes there."
        record = event_numbered(self.timeline, number).record()
        lines = [event_line(record)]
        if record.get("detail"):
            lines.append(printable(f"  detail: {record['detail']}"))
        causes = sorted(record["causes"], key=lambda cause: -cause["amount"])
        for cause in causes[:_CAUSES]:
            line = event_line(event_numbered(self.timeline, cause["id"]).record())
            lines.append(f"  cause, with {format_amount(cause['amount'])}: {line.strip()}")
        if len(causes) > _CAUSES:
            lines.append(f"  and {counted(len(causes) - _CAUSES, 'smaller cause')}")
        return "\n".join(lines)

    def _stopped_by(self, hit: int | None) -> str:
        reason = (
            printable(f"Stopped by {hit}: {self.stops.numbered[hit].text}") + "\n" if hit else ""
        )
        return reason + self.here()

    def _add(self, stop: Stop) -> str:
        return printable(f"{self.stops.add(stop)}: {stop.text}")

    def _find(self, word: str) -> Callable[[str], str]:
        if SHORT.get(word, word) not in self.table:
            raise unknown("command", word, self.table, "See `help`.")
        return self.table[SHORT.get(word, word)]

    def _quoted(self, text: str) -> str:
        """A name with a space or an apostrophe in it needs no quotation marks from the user."""
        names = [x for x in self.timeline.economy.agents if x in text and re.search("[ ']", x)]
        name = max(names, key=len, default="")
        unmarked = name and f'"{name}"' not in text and f"'{name}'" not in text
        return text.replace(name, shlex.quote(name)) if unmarked else text

    def _agent(self, name: str) -> Agent:
        agents, name = self.timeline.economy.agents, _unquoted(name)
        if name in agents:
            return agents[name]
        if name in self.timeline.forest().agents():
            raise InputError(
                f"{name} has left. `why {name}` says why, and `back` or `goto` finds it alive."
            )
        raise unknown("agent", name, agents, "Tab completes names.")


def _help(command: Callable[[str], str]) -> str:
    return inspect.getdoc(command) or ""


def _whole(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise UsageError
    return int(text)


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError:
        raise InputError("a quotation mark is not closed") from None


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text
