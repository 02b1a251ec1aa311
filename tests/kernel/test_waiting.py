"""SimPy's idioms, each inside a run of the accelerator that verifies."""

import pytest
import simpy
from pytest import approx

import desim
from desim.models import accelerator
from tests.economies import records, stormy


class Note(desim.Event):
    kind, mailed = "note", False
    text: str


class Letter(desim.Event):
    kind = "letter"


def note(agent, text):
    """Its amount is what the agent's clock says."""
    agent.send(Note(agent.name, "market", float(agent.env.now), str(text)))


def scenario_of(*lives, periods=3):
    """Each of `lives` is that of one further agent, from seat 100 on."""

    class Firm(accelerator.Firm):
        def live(self):
            yield from lives[self.seat - 100](self) if self.seat >= 100 else super().live()

    class Market(accelerator.Market):
        def set_up(self):
            super().set_up()
            self.desk, self.shelf = simpy.Resource(self.env), simpy.Store(self.env)
            for seat in range(100, 100 + len(lives)):
                self.admit("firm", seat, 1.0)

    return stormy(periods=periods, firms=4, banks=2).use(Firm, Market)


def notes(*lives):
    """Time and text of each. The run verifies, and has the same events one by one as in bulk."""
    scenario = scenario_of(*lives)
    run, stepped = scenario.run(), records(scenario.simulation())
    assert run.verify(), run.verify()
    logged = run.events()[["id", "t", "event", "sender"]].to_dict("records")
    assert logged == [{key: each[key] for key in logged[0]} for each in stepped]
    found = [each for each in stepped if each["event"] == "note"]
    assert [each["amount"] for each in found] == [each["t"] for each in found]
    return [(round(each["t"], 7), each["text"]) for each in found]


def test_timeout():
    def life(self):
        for delay in (0.25, 0.75, 0, 1.35):
            note(self, (yield self.env.timeout(delay, value=delay)))

    assert notes(life) == [(0.25, "0.25"), (1.0, "0.75"), (1.0, "0"), (2.35, "1.35")]


def test_mail_after_a_timeout_flows_in_rounds_and_another_timeout_joins_the_next():
    def asker(self):
        yield self.env.timeout(0.25)
        self.send(Letter(self.name, "firm-101", 0.0))
        note(self, (yield from self.reply(Letter)).sender)

    def answerer(self):
        yield self.any_mail()
        note(self, "asked")
        self.send(Letter(self.name, "firm-100", 0.0))

    def late(self):
        yield self.env.timeout(0.2500015)
        note(self, "joined")

    assert notes(asker, answerer, late) == [
        (0.250001, "asked"),
        (0.250002, "firm-101"),
        (0.250002, "joined"),
    ]


def test_timeouts_of_one_moment_go_by_seat():
    def first(self):
        yield self.env.timeout(0.125)
        yield self.env.timeout(0.125)
        note(self, self.name)

    def second(self):
        yield self.env.timeout(0.25)
        note(self, self.name)

    assert notes(first, second) == [(0.25, "firm-100"), (0.25, "firm-101")]


def test_an_agent_that_acts_alone_reads_the_right_time():
    def life(self):
        yield self.clock.shocks
        for _ in range(2):
            yield self.clock.next_round
            note(self, self.env.now == self.clock.now)

    assert notes(life) == [(0.500002, "True"), (0.500003, "True")]


def test_conditions_of_phases_and_timeouts():
    def life(self):
        clock, env = self.clock, self.env
        result = yield clock.shocks | clock.quotes
        note(self, [clock.shocks in result, clock.quotes in result])
        result = yield (soon := env.timeout(0.05)) | clock.shocks
        note(self, [soon in result, clock.shocks in result])
        result = yield env.any_of([late := env.timeout(9), clock.shocks])
        note(self, [late in result, clock.shocks in result])
        note(self, len((yield clock.entry & env.timeout(1) & clock.start).todict()))

    assert notes(life) == [
        (0.200001, "[False, True]"),
        (0.250001, "[True, False]"),
        (0.500001, "[False, True]"),
        (1.500001, "3"),
    ]


def test_mail_or_a_timeout():
    def waiter(self):
        for _ in range(3):
            result = yield self.env.timeout(0.35) | (mail := self.mail_until(self.clock.entry))
            note(self, result.todict().get(mail, "no mail"))
            assert mail not in result or result[mail] == bool(self.read_mail())

    def writer(self):
        yield self.env.timeout(0.65)
        self.send(Letter(self.name, "firm-100", 0.0))

    assert notes(waiter, writer) == [(0.35, "no mail"), (0.650001, "True"), (0.900001, "False")]


def test_a_turn_or_a_timeout():
    def life(self):
        yield self.clock.shocks
        result = yield (turn := self.turn(-self.seat)) | self.env.timeout(1)
        note(self, (self.seat, turn in result))

    assert notes(life, life) == [(0.500002, "(101, True)"), (0.500003, "(100, True)")]


def test_resource_with_reneging():
    def customer(self):
        with self.market.desk.request() as request:
            if request in (yield request | self.env.timeout(1.0)):
                yield self.env.timeout(0.625)
                note(self, f"served {self.seat}")
            else:
                note(self, f"left {self.seat}")

    assert notes(*[customer] * 3) == [(0.625, "served 100"), (1, "left 102"), (1.25, "served 101")]


def test_store():
    def maker(self):
        for item in "ab":
            yield self.clock.settlement
            yield self.market.shelf.put(item)

    def taker(self):
        while True:
            note(self, (yield self.market.shelf.get()))

    assert notes(maker, taker) == [(0.600001, "a"), (1.600001, "b")]


def test_helper_process():
    def errand(self):
        yield self.clock.shocks
        yield self.env.timeout(0.25)
        return "done"

    def life(self):
        note(self, (yield self.env.process(errand(self))))

    assert notes(life) == [(0.750001, "done")]


def test_an_agent_and_its_helper_can_both_wait_for_mail():
    def listen(self, phase):
        note(self, (phase.name, (yield self.mail_until(phase))))

    def life(self):
        for phase in (self.clock.quotes, self.clock.settlement):
            self.env.process(listen(self, phase))
        yield from listen(self, self.clock.entry)

    def writer(self):
        yield self.env.timeout(0.25)
        self.send(Letter(self.name, "firm-100", 0.0))

    assert notes(life, writer) == [
        (0.200001, "('quotes', False)"),
        (0.250001, "('entry', True)"),
        (0.250001, "('settlement', True)"),
    ]


@pytest.mark.parametrize(
    "wait",
    [
        lambda self: self.env.timeout(2),
        lambda self: self.clock.entry,
        lambda self: self.mail_until(self.clock.entry),
        lambda self: self.clock.entry | self.env.timeout(2),
        lambda self: self.turn(2),
    ],
)
def test_interrupt(wait):
    def nag(self, victim):
        yield self.turn(1)
        victim.interrupt("up")

    def life(self):
        yield self.clock.shocks
        self.env.process(nag(self, self.env.active_process))
        yield self.env.timeout(0)
        try:
            yield wait(self)
        except simpy.Interrupt as interrupt:
            note(self, interrupt.cause)
        yield self.env.timeout(2.25)
        note(self, "slept")

    assert notes(life) == [(0.500002, "up"), (2.750002, "slept")]


def test_a_helper_from_set_up_leaves_the_others_as_they_were():
    class Ticking(accelerator.Bank):
        def set_up(self):
            super().set_up()
            self.ticks = 0
            self.env.process(self.tick())

        def tick(self):
            while True:
                yield self.env.timeout(0.25)
                self.ticks += 1

    ticking = stormy(periods=3, banks=1, initial_net_worth=1e6, price_sd=0).use(Ticking)
    simulation = ticking.simulation().run()
    assert simulation.agents["bank-0"].ticks == 11  # the twelfth is due at the end, t = 3
    assert simulation.rows == ticking.use(accelerator.Bank).simulation().run().rows


def test_draws_anew_are_independent_and_do_not_depend_on_others():
    def drawing(count):
        def life(self):
            yield self.clock.shocks
            self.drawn = [self.draw_anew("wait") for _ in range(count)]
            yield self.clock.shocks
            self.drawn.append(self.draw_anew("wait"))

        return life

    def drawn(*counts):
        return scenario_of(*map(drawing, counts)).simulation().run().agents["firm-101"].drawn

    many = drawn(0, 400)
    assert len(set(many)) == 401
    assert sum(many) / 401 == approx(0.5, abs=0.05)
    assert drawn(7, 2) == [*many[:2], many[-1]]


def write_at(*times):
    """A life that sends a letter to the first further agent at each of these times."""

    def life(self):
        for time in times:
            yield self.env.until(time)
            self.send(Letter(self.name, "firm-100", 0.0))

    return life


MAIL_WAITS = [lambda self: self.any_mail(), lambda self: self.mail_until(self.clock.entry)]


@pytest.mark.parametrize("make_wait", MAIL_WAITS)
@pytest.mark.parametrize("in_condition", [False, True])
def test_a_wait_that_is_yielded_later_has_seen_the_mail_that_came_meanwhile(
    make_wait, in_condition
):
    def life(self):
        mail = make_wait(self)
        yield self.env.timeout(0.06)
        if in_condition:
            note(self, mail in (yield mail | self.env.timeout(0.02)))
        else:
            note(self, (yield mail))

    assert notes(life, write_at(0.03)) == [(0.06, "True")]


def test_a_wait_that_is_yielded_after_its_deadline_gives_false_at_once():
    def life(self):
        mail = self.mail_until(self.clock.policy)
        yield self.env.timeout(0.25)
        note(self, (yield mail))

    assert notes(life) == [(0.25, "False")]


@pytest.mark.parametrize("make_wait", MAIL_WAITS)
def test_a_wait_that_has_lost_to_a_timeout_can_be_yielded_again(make_wait):
    def life(self):
        mail = make_wait(self)
        while mail not in (yield mail | self.env.timeout(0.02)):
            note(self, "not yet")
        note(self, len(self.read_mail()))

    expected = [(0.02, "not yet"), (0.04, "not yet"), (0.050001, "1")]
    assert notes(life, write_at(0.05)) == expected


@pytest.mark.parametrize("make_wait", MAIL_WAITS)
def test_one_wait_serves_for_letter_after_letter(make_wait):
    def life(self):
        mail = make_wait(self)
        while (yield mail):
            note(self, len(self.read_mail()))

    assert notes(life, write_at(0.03, 0.05)) == [(0.030001, "1"), (0.050001, "1")]


@pytest.mark.parametrize("phase", ["start", "policy", "shocks", "entry"])
@pytest.mark.parametrize("sleep", [[1], [2], [5], [0.1] * 10, [1 / 3] * 3])
def test_a_timeout_that_ends_as_a_phase_opens_catches_that_phase_in_every_period(phase, sleep):
    held = []

    def life(self):
        while True:
            yield getattr(self.clock, phase)
            held.append(self.clock.period)
            for delay in sleep:
                yield self.env.timeout(delay)

    scenario_of(life, periods=70).simulation().run()
    assert held == list(range(0, 70, round(sum(sleep))))


@pytest.mark.parametrize(
    ("combine", "end", "in_result"),
    [
        (lambda early, policy, shocks: (policy | early) & shocks, 0.500001, [1, 1, 1]),
        (lambda early, policy, shocks: shocks & (early | policy), 0.500001, [1, 1, 1]),
        (lambda early, policy, shocks: (shocks | early) & policy, 0.100001, [1, 1, 0]),
        (lambda early, policy, shocks: (policy & shocks) | early, 0.05, [1, 0, 0]),
        (lambda early, policy, shocks: (shocks & early) | policy, 0.100001, [1, 1, 0]),
    ],
)
def test_a_nested_condition_lists_what_has_happened_as_in_simpy(combine, end, in_result):
    def wait(early, policy, shocks):
        result = yield combine(early, policy, shocks)
        return [int(each in result) for each in (early, policy, shocks)]

    def life(self):
        clock = self.clock
        note(self, (yield from wait(self.env.timeout(0.05), clock.policy, clock.shocks)))

    env = simpy.Environment()
    assert env.run(env.process(wait(*map(env.timeout, (0.05, 0.1, 0.5))))) == in_result
    assert notes(life) == [(end, str(in_result))]
