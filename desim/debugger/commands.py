"""The debugger's commands. Each docstring is that command's help, and begins with its form."""

import inspect
import re
from collections.abc import Callable
from functools import partial

from desim.debugger import python_debugger
from desim.debugger.agent_attributes import (
    attribute_at,
    describe_agent,
    format_value,
    may_run_users_code,
)
from desim.debugger.branch_risk import risk_on_branch
from desim.debugger.breakpoints import EventBreakpoint, Stop, Stops, TimeBreakpoint, Watch
from desim.debugger.command_arguments import (
    UsageError,
    read_count,
    read_number,
    split_period,
    split_words,
    unquoted,
    with_intervention,
    with_name_quoted,
)
from desim.debugger.past_events import arithmetic_of, event_with_id, history_of
from desim.debugger.timeline import Timeline
from desim.kernel.agent import Agent
from desim.kernel.errors import InputError, unknown
from desim.kernel.events import MARKET, SCENARIO
from desim.kernel.formatting import counted, format_amount, format_list, format_table, printable
from desim.tracing.cascades import CascadeForest
from desim.tracing.event_text import event_line
from desim.tracing.failures import Failure
from desim.tracing.tolls import Toll
from desim.tracing.tree import cascade_tree, toll_tree
from desim.tracing.why import Explanation

Command = Callable[[str], str]

ABBREVIATIONS = {
    "s": "step",
    "n": "next",
    "c": "continue",
    "v": "victim",
    "b": "break",
    "p": "print",
    "q": "quit",
    "exit": "quit",
    "?": "help",
}
_MAX_ROWS = 10
_MAX_CAUSES = 4
_MAX_TREE_MEMBERS = 30
_NO_DEFAULTS = "Nobody has defaulted yet."


class Commands:
    """Each `do_` method is a command. It takes the rest of the line, and returns what to print."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.stops = Stops()
        self.culprit: str | None = None
        """The agent whose victims the command `victim` visits."""
        self.done = False
        self.by_name: dict[str, Command] = {
            name.removeprefix("do_"): getattr(self, name)
            for name in vars(Commands)
            if name.startswith("do_")
        }

    def execute(self, line: str) -> str:
        """Carry out one line, and return the answer."""
        word, _, rest = line.strip().replace("\t", " ").partition(" ")
        command = self._find(word)
        try:
            return command(rest.strip())
        except UsageError:
            form, _ = _form_and_meaning(command)
            raise InputError(f"write: {form}") from None

    def here(self) -> str:
        """Say where the timeline stands."""
        timeline = self.timeline
        if timeline.event:
            return event_line(timeline.event.record())
        events = counted(timeline.position, "event")
        if timeline.simulation.finished:
            return f"The end of the run, after {events}."
        return f"The start of period {timeline.period}, after {events}."

    # Moving

    def do_step(self, count: str) -> str:
        """step [N]  go forward N events"""
        self.timeline.goto_event(self.timeline.position - 1 + read_count(count or "1"))
        return self.here()

    def do_next(self, count: str) -> str:
        """next [N]  go forward N periods, to the start of one"""
        self.timeline.goto_period(self.timeline.period + read_count(count or "1"))
        return self.here()

    def do_victim(self, text: str) -> str:
        """victim [CULPRIT | back]  go to the default of a culprit's next victim, or previous one

        It keeps to the culprit that was last named, here or with --culprit. If none was, it takes
        the latest default.
        """
        if text and text != "back":
            toll = self.final_toll_of(unquoted(text))
        else:
            toll = self.final_toll_of(self.culprit or self._latest_default_for_victim())
        self.culprit = toll.culprit.agent

        defaults = [failure.event.id for failure in (toll.culprit, *toll.victims)]
        position, event = self.timeline.position, self.timeline.event
        if text == "back":
            before = event.id if event else position
            target = max([each for each in defaults if each < before], default=None)
        else:
            target = min([each for each in defaults[1:] if each >= position], default=None)
        if target is None:
            side = "before" if text == "back" else "after"
            where = f" {side} this point" if toll.victims else ""
            return printable(f"{self.culprit} has no victim{where}.")

        self.timeline.goto_event(target)
        if self.timeline.interrupted:
            return self.here()
        number = defaults.index(target)
        who = f"Victim {number} of {len(toll.victims):,} of" if number else "The culprit,"
        return printable(f"{who} {self.culprit}:") + "\n" + self.here()

    def final_toll_of(self, culprit: str) -> Toll:
        """An agent's toll on the present branch, with the victims that are yet to fail."""
        forest = self.timeline.final_forest()
        failure = forest.failure_of(culprit)
        if failure is None:
            where = "on this branch" if self.timeline.added_steps else "in this run"
            raise InputError(f"{culprit} does not default {where}, so it has no victims")
        return forest.attribution.tolls.of(failure)

    def _latest_default_for_victim(self) -> str:
        latest = _latest_default(self.timeline.forest())
        if latest is None:
            raise InputError("nobody has defaulted yet. Name a culprit: victim AGENT")
        return latest.agent

    def do_continue(self, nothing: str) -> str:
        """continue  go to the next breakpoint or watch, or to the end. Ctrl-C pauses"""
        if nothing:
            raise UsageError
        return self._stopped_by(next(self.stops.hits(self.timeline), None))

    def do_back(self, count: str) -> str:
        """back [N]  go back N events"""
        self.timeline.goto_event(self.timeline.position - 1 - read_count(count or "1"))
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
            t, end = read_number(match[1]), self.timeline.scenario.periods
            if not 0 <= t <= end:
                raise InputError(
                    f"the time {match[1]} is outside this run, which goes from 0 to {end}"
                )
            self.timeline.goto_time(t)
        else:
            self.timeline.goto_event(read_count(place, least=0))
            if self.timeline.simulation.finished:
                return f"There is no event {place}.\n{self.here()}"
        return self.here()

    def _stopped_by(self, number: int | None) -> str:
        """Say where the timeline stands, after the breakpoint or watch that stopped it, if any."""
        if number is None:
            return self.here()
        reason = printable(f"Stopped by {number}: {self.stops.numbered[number].text}")
        return f"{reason}\n{self.here()}"

    # Stopping

    def do_break(self, text: str) -> str:
        """break CONDITION...  stop at events that meet all the conditions

        break default                   a kind of event
        break bank-3*                   from or to an agent; also sender= and receiver=
        break write_off amount>1000     amount, t and period take <, <=, >, >=
        break loan_granted rate>1       so do a kind's own numbers
        break default role=bank         its other keys take =, with * as a wildcard
        break t=120                     the first event from that time on
        """
        without_spaces_at_signs = re.sub(r"\s*([<>]=?|=)\s*", r"\1", self._with_name_quoted(text))
        match split_words(without_spaces_at_signs):
            case []:
                return self.do_list("")
            case [time] if time.startswith("t="):
                return self._add(TimeBreakpoint(read_number(time.removeprefix("t="))))
            case conditions:
                return self._add(EventBreakpoint(conditions, self.timeline.economy))

    def do_watch(self, text: str) -> str:
        """watch AGENT FIGURE [<|>] VALUE  stop when a figure crosses a value

        watch bank-3 equity < 0         when it falls below
        watch firm-* leverage 20        when it crosses either way
        The figures are equity, cash, lent, owed, and the others that `show` prints.
        """
        with_spaces_at_signs = re.sub(r"([<>]=?)", r" \1 ", self._with_name_quoted(text))
        match split_words(with_spaces_at_signs):
            case [agent, figure, value]:
                sign = ""
            case [agent, figure, "<" | ">" | "<=" | ">=" as sign, value]:
                pass
            case _:
                raise UsageError
        return self._add(Watch(agent, figure, sign, read_number(value), self.timeline.economy))

    def do_list(self, _: str) -> str:
        """list  the breakpoints and watches"""
        lines = [f"{number}: {stop.text}" for number, stop in self.stops.numbered.items()]
        return "\n".join(map(printable, lines)) or "There are no breakpoints or watches."

    def do_delete(self, which: str) -> str:
        """delete N | all  remove a breakpoint or watch"""
        if which == "all":
            self.stops.numbered.clear()
        elif read_count(which, least=0) in self.stops.numbered:
            del self.stops.numbered[int(which)]
        else:
            raise InputError(f"there is no breakpoint or watch {which}. See `list`.")
        return f"Deleted {which}."

    def _add(self, stop: Stop) -> str:
        number = self.stops.add(stop)
        return printable(f"{number}: {stop.text}")

    # Looking at the present

    def do_where(self, _: str) -> str:
        """where  the present event, phase and branch"""
        timeline = self.timeline
        lines = [self.here()]
        if timeline.event:
            mail = counted(len(timeline.economy.post.outbox), "event")
            phase = timeline.economy.clock.phase.name
            lines.append(f"Period {timeline.period}, phase {phase}, with {mail} on the way.")
        if timeline.added_steps:
            lines.append(printable(f"On a branch: {'; '.join(map(str, timeline.added_steps))}."))
        return "\n".join(lines)

    def do_show(self, text: str) -> str:
        """show [AGENT | EVENT]  an agent's balance sheet, or an event with its causes

        By default it shows the last sender. Of an agent that has defaulted, it also shows how the
        shortfall came about. If an agent's name is a number, `show event 12` is the event.
        """
        event, agents = self.timeline.event, self.timeline.economy.agents
        event_id = re.fullmatch(r"(?:event\s+)?(\d+)", text)
        if event_id and text not in agents:
            return self._describe_event(int(event_id[1]))
        if text:
            return self._describe_agent(unquoted(text))
        if event is None:
            raise UsageError
        return self._describe_agent(event.sender if event.sender in agents else event.receiver)

    def _describe_agent(self, name: str) -> str:
        timeline = self.timeline
        forest = timeline.forest()
        failure = forest.by_agent.get(name)
        if failure is None:
            return describe_agent(self._agent(name), timeline.economy)
        table = arithmetic_of(timeline, forest, [failure])[name]
        when = f"defaulted in period {failure.event.period}"
        if name not in timeline.economy.agents:
            return printable(f"{name} {when}, and has left.") + f"\n{table}"
        return f"{describe_agent(self._agent(name), timeline.economy)}\nIt {when}:\n{table}"

    def _describe_event(self, event_id: int) -> str:
        if event_id >= self.timeline.position:
            return f"Event {event_id} has not happened yet. `goto {event_id}` goes there."
        record = event_with_id(self.timeline, event_id).record()
        lines = [event_line(record)]
        if record.get("detail"):
            lines.append(printable(f"  detail: {record['detail']}"))
        causes = sorted(record["causes"], key=lambda cause: -cause["amount"])
        for cause in causes[:_MAX_CAUSES]:
            line = event_line(event_with_id(self.timeline, cause["id"]).record())
            lines.append(f"  cause, with {format_amount(cause['amount'])}: {line.strip()}")
        if len(causes) > _MAX_CAUSES:
            lines.append(f"  and {counted(len(causes) - _MAX_CAUSES, 'smaller cause')}")
        return "\n".join(lines)

    def do_print(self, text: str) -> str:
        """print AGENT.ATTRIBUTE  one value of an agent, of the market or of the parameters

        print bank-18.net_worth         print firm-3.account.debts
        print market.prices[3]          print parameters.markup
        """
        timeline = self.timeline
        owner, path = self._owner_and_path(text)
        place = timeline.place
        try:
            return format_value(attribute_at(owner, path))
        finally:
            if timeline.economy.model.own_classes and may_run_users_code(owner, path):
                timeline.return_to(place)  # which undoes whatever that code has changed

    def _owner_and_path(self, text: str) -> tuple[object, str]:
        """Split `bank-10.144.account.cash` into the agent `bank-10.144` and `.account.cash`."""
        economy = self.timeline.economy
        owners = {"parameters": economy.parameters, **economy.agents}
        dots_before_names = [match.start() for match in re.finditer(r"\.[^\W\d]", text)]
        if not dots_before_names or unquoted(text) in owners:
            raise UsageError
        for dot in reversed(dots_before_names):
            name = unquoted(text[:dot])
            if name in owners:
                return owners[name], text[dot:]
        raise self._no_such_agent(unquoted(text[: dots_before_names[0]]))

    def do_events(self, text: str) -> str:
        """events AGENT [N]  its latest N events, by default 10; also after it has failed"""
        timeline = self.timeline
        forest = timeline.forest()
        known = {*timeline.economy.agents, *forest.agents()}
        name, count = unquoted(text), _MAX_ROWS
        with_count = re.fullmatch(r"(.*\S)\s+(\d+)", text)
        if with_count and name not in known:
            name, count = unquoted(with_count[1]), read_count(with_count[2])
        if not name:
            raise UsageError
        if name not in known:
            raise unknown("agent", name, known, "Tab completes names.")
        last_period = timeline.period
        if name not in timeline.economy.agents and name in forest.by_agent:
            last_period = forest.by_agent[name].event.period
        events = history_of(timeline, name, last_period)[-count:]
        lines = [event_line(event.record()) for event in events]
        return "\n".join(lines) or printable(f"{name} has had no event lately.")

    def do_queue(self, text: str) -> str:
        """queue [AGENT]  the mail that has been sent, and is yet to be delivered and booked"""
        economy = self.timeline.economy
        name = self._agent(text).name if text else None
        lines = [
            event_line(event.record() | {"id": event_id, "t": economy.clock.now})
            for event_id, event in enumerate(economy.post.outbox, self.timeline.position)
            if name in (None, event.sender, event.receiver)
        ]
        if len(lines) > _MAX_ROWS:
            lines[_MAX_ROWS:] = [f"and {len(lines) - _MAX_ROWS:,} more"]
        return "\n".join(lines) or "No mail is on its way."

    def do_pdb(self, text: str) -> str:
        """pdb [AGENT]  enter Python's debugger in the agent that acts next, or in a named one

        Afterwards you are back here, and whatever you changed there is undone.
        """
        name = self._agent(text).name if text else None

        def is_wanted(agent: Agent) -> bool:
            return agent.name == name if name else agent.role not in (MARKET, SCENARIO)

        if python_debugger.enter(self.timeline, is_wanted):
            return self.here()
        return printable(f"{name} does not act again soon.") if name else "Nobody acts again soon."

    # Tracing the past

    def do_why(self, text: str) -> str:
        """why [AGENT]  the causes of a default so far; by default of the latest"""
        forest = self.timeline.forest()
        name = unquoted(text)
        if not name:
            latest = _latest_default(forest)
            if latest is None:
                return _NO_DEFAULTS
            name = latest.agent
        explanation = Explanation(forest, name, partial(arithmetic_of, self.timeline, forest))
        return self._with_caution(str(explanation))

    def do_culprits(self, text: str) -> str:
        """culprits [AGENT]  the largest tolls so far, or one culprit's victims"""
        forest = self.timeline.forest()
        tolls = forest.attribution.tolls
        if text:
            toll = tolls.of(forest.default_of(unquoted(text)))
            return self._with_caution(toll_tree(tolls, toll).text(_MAX_TREE_MEMBERS))
        rows = [toll.row() for toll in list(tolls.by_id.values())[:_MAX_ROWS]]
        rows = [row | {"victims": format_list(row["victims"], 2)} for row in rows]
        if not rows:
            return self._with_caution(forest.attribution.why_no_culprit())
        return self._with_caution(format_table(rows))

    def do_cascade(self, text: str) -> str:
        """cascade [ID | AGENT]  a cascade so far; by default that of the latest default"""
        forest = self.timeline.forest()
        which = unquoted(text)
        if not forest.failures:
            return _NO_DEFAULTS
        if which.isdecimal() and which not in forest.agents():
            cascade = int(which)
            if cascade >= self.timeline.position:
                return f"Event {which} has not happened yet."
        else:
            member = forest.failure_of(which) if which else _latest_default(forest)
            if member is None:
                return printable(f"{which} has not defaulted.")
            cascade = member.cascade
        return cascade_tree(forest.root(cascade)).text(_MAX_TREE_MEMBERS)

    def _with_caution(self, answer: str) -> str:
        """Add a caution during a stress test, where a failed bank's later losses change tolls."""
        if self.timeline.event and self.timeline.economy.model.periods == 1:
            return answer + "\nLosses are still spreading, so tolls may yet change."
        return answer

    # Changing the future

    def do_risk(self, text: str) -> str:
        """risk [HORIZON [N]] [@T]  the chance of a crisis from here, by N replications

        It keeps the run up to the start of period T, and continues it with independent draws.
        T is by default the first period that has not begun. On a branch it also gives the chance
        without the interventions that you have made, and the change.
        """
        timeline = self.timeline
        first_to_begin = timeline.period + 1 if timeline.event else timeline.period
        text, at = split_period(text, default=first_to_begin)
        numbers = [read_count(word) for word in text.split()]
        if len(numbers) > 2:
            raise UsageError
        return str(risk_on_branch(timeline, at, *numbers))

    def do_do(self, text: str) -> str:
        """do INTERVENTION [@T]  intervene in this period, or in period T, on a new branch

        do rescue AGENT [PERIODS]       do fail AGENT
        do hit AGENT AMOUNT|SHARE%      do prices BY [PERIODS]
        do set NAME=VALUE               do rules FILE
        It goes to the moment of the period at which the intervention acts, if need be backward.
        """
        timeline = self.timeline
        text, at = split_period(text, default=timeline.period)
        steps_before = len(timeline.added_steps)
        timeline.change(with_intervention(timeline.scenario, self._with_name_quoted(text), at))
        new_steps = "; ".join(map(str, timeline.added_steps[steps_before:]))
        return printable(f"New branch: {new_steps}.") + "\n" + self.here()

    def do_undo(self, _: str) -> str:
        """undo  take back the last `do`"""
        self.timeline.undo()
        return self.here()

    def do_save(self, folder: str) -> str:
        """save [DIR]  run this branch from start to end into a new run folder"""
        run = self.timeline.scenario.run(unquoted(folder) or None)
        return printable(f"Saved in {run.path}")

    # The session

    def do_help(self, name: str) -> str:
        """help [COMMAND]  these lines, or more on one command"""
        if name:
            return inspect.getdoc(self._find(name)) or ""
        lines = map(_form_and_meaning, self.by_name.values())
        return "\n".join(f"{form:<32}{meaning}" for form, meaning in lines)

    def do_quit(self, _: str) -> str:
        """quit  leave; so does Ctrl-D"""
        self.done = True
        return ""

    def _find(self, word: str) -> Command:
        name = ABBREVIATIONS.get(word, word)
        if name not in self.by_name:
            raise unknown("command", word, self.by_name, "See `help`.")
        return self.by_name[name]

    def _with_name_quoted(self, text: str) -> str:
        return with_name_quoted(text, self.timeline.economy.agents)

    def _agent(self, text: str) -> Agent:
        """The agent of this name, which must be in the economy now."""
        name = unquoted(text)
        if name not in self.timeline.economy.agents:
            raise self._no_such_agent(name)
        return self.timeline.economy.agents[name]

    def _no_such_agent(self, name: str) -> InputError:
        if name in self.timeline.forest().agents():
            return InputError(
                f"{name} has left. `why {name}` says why, and `back` or `goto` finds it alive."
            )
        return unknown("agent", name, self.timeline.economy.agents, "Tab completes names.")


def _form_and_meaning(command: Command) -> tuple[str, str]:
    """The two halves of the first line of a command's docstring."""
    first_line = (inspect.getdoc(command) or "").splitlines()[0]
    form, _, meaning = first_line.partition("  ")
    return form, meaning


def _latest_default(forest: CascadeForest) -> Failure | None:
    return forest.failures[max(forest.failures)] if forest.failures else None
