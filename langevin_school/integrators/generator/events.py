"""Source for the events of a `System`, which stand before and after the continuous step.

**At a rate.** Each particle uses up an exponential number at its total rate, and has an event when
that runs out. With the rest held still this is exact, however many events fall within a step. The
particles take their turns in order for half a step, and in reverse for the other half, each seeing
what those before it did. That symmetric splitting has weak order 2.

**When a condition comes true.** The particle is taken back along its step to the crossing, has the
event there, and goes on for the rest of the step. A noisy path may cross and come back within one
step. A Brownian bridge allows for that, without which the error would be of order sqrt(dt).

**At fixed times.** The run's clock ends a step there, and all the particles change at once.
"""

import math
from collections.abc import Sequence

import sympy as sp

from langevin_school.equations.operators import TINY, Deviate, components
from langevin_school.equations.terms import Event, Term
from langevin_school.integrators.generator.one_by_one import WORLD, OneByOne
from langevin_school.integrators.generator.writer import StepWriter
from langevin_school.integrators.limits import MOST_IN_A_STEP, ON_TIME


class Events:
    """The writer of one system's events."""

    def __init__(self, step: StepWriter) -> None:
        self.step, self.code, self.system = step, step.code, (system := step.system)
        self.random, self.timed, self.conditional = (
            {k: each for k, each in enumerate(system.events) if each.kind == kind}
            for kind in ("at rate", "every", "when")
        )
        self.drift = step.total(system.terms)
        self.noises = [step.total([each]) for each in system.noises]
        self.moving = list(dict.fromkeys(k for each in (self.drift, *self.noises) for k in each))
        # How each noise moves the margin of each condition.
        self.slopes = {k: system.noises_of_margin(each) for k, each in self.conditional.items()}
        stepped = system.terms + system.noises if self.conditional else ()
        terms = (*stepped, *(term for k in system.events for term in (k.trigger, k.change)))
        formulas = [f for term in terms for f in term.formulas]
        self.one = OneByOne(step, formulas + [f for each in self.slopes.values() for f in each])
        self.code.uses("memory", "BAD_RATE", "BEGUN", "ENDLESS", "IS_READY", "TICKS", "note_fault")

    def _home(self, name: str) -> str:
        return f"state[{self.step.hidden(name)}, i]"

    def _prepare_for(self, *terms: Term) -> None:
        if any(each.has_partners for each in terms):
            self.one.prepare()

    def _new_values(self, event: Event) -> dict[str, str]:
        """Evaluate an event's right sides, and give the code for each target's new value."""
        step, picks = self.step, event.picks_a_neighbour
        self._prepare_for(event.change)
        self.code.line(f"new = {self.one.call(event.change.formulas, picks=picks)}")
        angles = {components(each.name)[0] for each in self.system.variables if each.is_angle}
        values = {}
        for place, target in enumerate(event.change.targets, picks):
            value, name = f"new[{place}]", step.name_of[target]
            old = f"state[{step.row_of(name)}, i]"
            if target in angles:  # it turns the short way round, so its whole turns are still known
                value += f" - {math.tau} * np.rint(({value} - {old}) / {math.tau})"
            values[name] = f"{value} if new[0] else {old}" if picks else value
        return values

    def _margins(self, name: str, time: str = "t") -> None:
        """Set a variable for each condition to its margin, which is positive only if it holds."""
        formulas = [f for each in self.conditional.values() for f in each.trigger.formulas]
        self.code.line(f"seen = {self.one.call(formulas, time)}")
        for place, k in enumerate(self.conditional):
            margin, truth = f"seen[{2 * place}]", f"seen[{2 * place + 1}]"
            self.code.line(f"{name}{k} = max({margin}, {TINY}) if {truth} else min({margin}, 0.0)")

    def _write_settle(self) -> None:
        """Define the function that gives a particle each event whose condition has come true.

        The event `crossed` has just reached its threshold, whichever side rounding has put it on.
        """
        code = self.code
        with self.one.function("settle", "t, i, crossed", "Have the events whose time has come."):
            self._prepare_for(*(each.trigger for each in self.conditional.values()))
            with code.block(f"for turn in range({MOST_IN_A_STEP})"):
                self._margins("margin")
                for place, (k, event) in enumerate(self.conditional.items()):
                    last, is_due = self._home(f"last{k}"), f"crossed == {k} and turn == 0"
                    test = f"({is_due}) or ({last} <= 0.0 and margin{k} > 0.0)"
                    with code.block(f"{'elif' if place else 'if'} {test}"):
                        self.one.put(self._new_values(event))
                        code.line(f"latest = {k}", f"{last} = {TINY}")
                        if event.resets_its_condition:
                            self._arm_again(k, event)
                with code.block("else"):
                    for k, event in self.conditional.items():
                        is_known = "True" if event.resets_its_condition else f"crossed != {k}"
                        with code.block(f"if {is_known}"):
                            code.line(f"{self._home(f'last{k}')} = margin{k}")
                    code.line("return")
            code.line("note_fault(memory, ENDLESS, latest, 0.0)")

    def _arm_again(self, k: int, event: Event) -> None:
        """Let an event that left its condition true happen again, if that may make it false."""
        self._margins("then")
        is_random = sp.Tuple(*event.change.formulas).has(Deviate)
        with self.code.block(f"if then{k} <= 0.0 or then{k} < margin{k} or {is_random}"):
            self.code.line(f"{self._home(f'last{k}')} = min(then{k}, 0.0)")

    def _settle(self, time: str = "t", crossed: str = "-1") -> None:
        if self.conditional:
            self.code.line(f"settle(numbers, {time}, i, {crossed}, world)")

    def _write_random(self) -> None:
        code, one, hazard = self.code, self.one, self._home("hazard")
        rates = [each.trigger.formulas[0] for each in self.random.values()]
        with one.function("at_rates", "t, span, is_forwards", "The events at random times."):
            self._prepare_for(*(each.trigger for each in self.random.values()))
            with code.block("for place in range(n)"):
                code.line("i, left = np.uint64(place if is_forwards else n - 1 - place), span")
                with code.block(f"for turn in range({MOST_IN_A_STEP} + 1)"):
                    code.line(f"rates = {one.call(rates)}", "whole = 0.0")
                    for place, k in enumerate(self.random):
                        with code.block(f"if not 0.0 <= rates[{place}] < math.inf"):
                            code.line(f"return note_fault(memory, BAD_RATE, {k}, rates[{place}])")
                        code.line(f"whole += rates[{place}]", f"until{k} = whole")
                    with code.block(f"if whole * left <= {hazard}"):
                        code.line(f"{hazard} -= whole * left", "break")
                    code.line(
                        f"left -= {hazard} / whole", f"{hazard} = -log({one.draw('uniform')})"
                    )
                    code.line(f"chosen = whole * {one.draw('uniform') if len(rates) > 1 else 0.0}")
                    for place, (k, event) in enumerate(self.random.items()):
                        with code.block(f"{'elif' if place else 'if'} chosen < until{k}"):
                            with code.block(f"if turn == {MOST_IN_A_STEP}"):
                                code.line(f"return note_fault(memory, ENDLESS, {k}, 0.0)")
                            one.put(self._new_values(event))
                    self._settle()

    def _kicks(self, variance: str) -> dict[str, str]:
        """Code for what fresh noise of this variance adds to each variable that moves."""
        kicks = dict.fromkeys(self.moving, "0.0")
        for j, column in enumerate(self.noises):
            self.code.line(f"sizes{j} = {self.one.call(list(column.values()), 'now')}")
            self.code.line(f"kick{j} = math.sqrt({variance}) * {self.one.draw('normal')}")
            for place, name in enumerate(column):
                kicks[name] += f" + kick{j} * sizes{j}[{place}]"
        return kicks

    def _move(self, changes: dict[str, str]) -> None:
        self.code.line(*(f"by_{name} = {change}" for name, change in changes.items()))
        self.one.put({k: f"state[{self.step.row_of(k)}, i] + by_{k}" for k in changes})

    def _onto_the_threshold(self, k: int, slopes: Sequence[sp.Expr]) -> None:
        """Move along the noises to where a condition's margin is 0, as a path that crossed did."""
        code = self.code
        self._margins("missed", "now")
        code.line(f"slopes{k} = {self.one.call(slopes, 'now')}")
        code.line(f"norm = {TINY} + {' + '.join(f'slopes{k}[{j}]**2' for j in range(len(slopes)))}")
        changes = dict.fromkeys(self.moving, "0.0")
        for j, column in enumerate(self.noises):
            for place, name in enumerate(column):
                changes[name] += f" - missed{k} * slopes{k}[{j}] * sizes{j}[{place}] / norm"
        self._move(changes)

    def _first_crossing(self) -> None:
        """Set `first` to the event whose condition the span first met, and `share` to when."""
        code = self.code
        code.uses("draws", "NEVER")
        self._margins("margin")
        code.line("first, share = -1, NEVER")
        for k, slopes in self.slopes.items():
            with code.block(f"if {self._home(f'last{k}')} <= 0.0"):
                variance = sp.Add(*(each**2 for each in slopes))
                spread = f"span * {self.one.call([variance])}[0]" if variance else "0.0"
                path = f"-{self._home(f'last{k}')}", f"margin{k}", f"margin{k} > 0.0", spread
                code.line(f"when = {self.one.draw('crossing', *path)}")
                code.line("if when < share:", f"    first, share = {k}, when")

    def _write_conditional(self) -> None:
        code, one, rows = self.code, self.one, self.step.row_of
        triggers = (each.trigger for each in self.conditional.values())
        with one.function("on_conditions", "t, h", "The events whose conditions the step met."):
            self._prepare_for(
                *triggers, *(self.system.noises * any(map(any, self.slopes.values())))
            )
            with code.block("for i in range(np.uint64(n))"):
                code.line("span = h")
                with code.block(f"for turn in range({MOST_IN_A_STEP} + 1)"):
                    self._first_crossing()
                    with code.block("if first < 0"):
                        code.line(
                            *(f"{self._home(f'last{k}')} = margin{k}" for k in self.conditional)
                        )
                        code.line("break")
                    with code.block(f"if turn == {MOST_IN_A_STEP}"):
                        code.line("return note_fault(memory, ENDLESS, first, 0.0)")
                    self._prepare_for(*self.system.terms, *self.system.noises)
                    code.line("span *= 1.0 - share", "now = t - span")
                    gone = {
                        k: f"state[{rows(k)}, i] - {self._home(f'start_{k}')}" for k in self.moving
                    }
                    kicks = self._kicks("share * span")
                    self._move({k: f"(share - 1.0) * ({gone[k]}) + {kicks[k]}" for k in gone})
                    for k, slopes in self.slopes.items():
                        if any(slopes):
                            with code.block(f"if first == {k} and share > 0.0"):
                                self._onto_the_threshold(k, slopes)
                    self._settle("now", "first")
                    code.line(*(f"{self._home(f'start_{k}')} = state[{rows(k)}, i]" for k in gone))
                    kicks = self._kicks("span")
                    if self.drift:
                        code.line(f"drift = {one.call(list(self.drift.values()), 'now')}")
                    for place, name in enumerate(self.drift):
                        kicks[name] += f" + span * drift[{place}]"
                    self._move(kicks)

    def _each_period(self) -> list[tuple[str, str, Event]]:
        """For each timed event, code for its number of occurrences so far and for its period."""
        found = []
        for place, event in enumerate(self.timed.values()):
            assert self.system.drive
            period = self.code.number(f"period{place}", self.system.drive.periods[place])
            found.append((f"memory.marks[TICKS + {place}]", period, event))
        return found

    def _at_fixed_times(self) -> None:
        code = self.code
        for ticks, period, event in self._each_period():
            with code.block(f"while ({ticks} + 1.0) * {period} <= {ON_TIME} * t"):
                code.line(f"{ticks} += 1.0")
                with code.block("for i in range(np.uint64(n))"):
                    values = self._new_values(event)
                    code.line(*(f"{self._home(f'next_{k}')} = {v}" for k, v in values.items()))
                with code.block("for i in range(np.uint64(n))"):
                    rows = ((self.step.row_of(k), self._home(f"next_{k}")) for k in values)
                    code.line(*(f"state[{row}, i] = {home}" for row, home in rows))
                code.line("memory.marks[IS_READY] = 0.0")
                if self.conditional:
                    with code.block("for i in range(np.uint64(n))"):
                        self._settle()

    def before_the_step(self) -> None:
        code = self.code
        if self.conditional:
            self._write_settle()
        if self.random:
            self._write_random()
        with self.one.function("before_step", "t, h", "The events before the continuous step."):
            code.line("memory.marks[IS_READY] = 0.0")
            with code.block("if not memory.marks[BEGUN]"):
                code.line("memory.marks[BEGUN] = 1.0")
                for ticks, period, _ in self._each_period():
                    code.line(f"{ticks} = np.floor({ON_TIME} * t / {period})")
                with code.block("for i in range(np.uint64(n))"):
                    code.line(f"{self._home('hazard')} = -log({self.one.draw('uniform')})")
                    self._settle()
            code.line(*["at_rates(numbers, t, 0.5 * h, True, world)"] * bool(self.random))
        self.step.between_passes(f"before_step(numbers, t, h, ({WORLD}))")
        for name in self.moving * bool(self.conditional):
            self.step.hidden(f"start_{name}")
            code.line(f"start_{name} = {name}")
        self.step.has_moved = True

    def after_the_step(self) -> None:
        code = self.code
        if self.conditional:
            self._write_conditional()
        with self.one.function("after_step", "t, h", "The events after the continuous step."):
            code.line("memory.marks[IS_READY] = 0.0")
            code.line(*["on_conditions(numbers, t, h, world)"] * bool(self.conditional))
            code.line(*["at_rates(numbers, t, 0.5 * h, False, world)"] * bool(self.random))
            self._at_fixed_times()
        self.step.between_passes(f"after_step(numbers, t + h, h, ({WORLD}))")
