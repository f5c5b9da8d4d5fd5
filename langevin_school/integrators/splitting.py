"""The source of a school's default step.

`splitting` is a symmetric (Strang) composition of parts that each have weak order 2, so the whole
has too. One step is:

    move half a step
    half a step of the forces that depend on position alone; half a step of thrust
    a whole step of the noise and of the forces that depend on other fish's velocities
    the first three in reverse

Without thrust, alignment and noise that is the Verlet scheme, which is stable for an oscillator
while omega dt < 2. The middle part is solved exactly where it is linear, and by Heun's method
where it is not. Between steps the positions are kept half a step ahead, unless the school is
driven, since its steps may then differ in length.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from langevin_school.integrators import diffusion_step
from langevin_school.integrators.kernel_writer import KernelWriter
from langevin_school.models.equation import Equation


class SplittingWriter(KernelWriter):
    def __init__(self, equation: Equation) -> None:
        self.is_added = equation.noise.is_plain and not equation.speed  # the noise is added to v
        self.is_ahead = not equation.is_driven
        super().__init__(equation)

    def write_constants(self) -> None:
        code, equation = self.code, self.equation
        code.line("half = 0.5 * h")
        if equation.thrust:
            self._write_growth()
        if not self.is_added:
            self.draws = diffusion_step.write_function(code, equation) * (
                2 if self._is_coupled else 1
            )
            return
        strength = code.number("strength", equation.noise.strength)
        code.line(f"noise_amplitude = math.sqrt(2.0 * {strength} * h)")
        if not self.shared_of_motion:
            code.number("coupling", equation.coupling)
            code.line(
                "# About V the fish are Ornstein-Uhlenbeck processes, and V is a Brownian motion.",
                "lost = -math.expm1(-coupling * h)",
                "kept = 1.0 - lost",
                "mean_decay = lost / (coupling * h) if lost else 1.0",
                "damped_amplitude = noise_amplitude * math.sqrt(mean_decay * (1.0 - 0.5 * lost))",
            )

    def write_opening(self) -> None:
        self.write_constants()
        self.code.line("now = t + half")
        with self.last_pass():
            self.code.line("x@, v@ = x[@, i], v[@, i]")
            self.fly("half")

    @property
    def _is_coupled(self) -> bool:
        return bool(self.own_of_motion or self.shared_of_motion)

    def _write_growth(self) -> None:
        code, thrust = self.code, self.equation.thrust
        assert thrust is not None
        about = "The factor by which the thrust stretches a velocity, by the midpoint rule."
        with code.function("growth", "table, i, s2, span", about):
            code.line("midway = 1.0 + 0.5 * span * thrust(numbers, table, i, s2)")
            code.line("whole = 1.0 + span * midway * thrust(numbers, table, i, s2 * midway**2)")
            if thrust.law.is_singular:
                code.line(
                    "# A friction that does not fade at rest stops a fish, and cannot reverse it."
                )
                code.line("return where((midway > 0.0) & (whole > 0.0), whole, 0.0)")
            else:
                code.line("return whole")

    def _half_thrust(self) -> None:
        if self.equation.thrust:
            self.code.line(f"g = growth(numbers, table, i, {self.code.summed('v@ * v@')}, half)")
            self.code.line("v@ *= g")

    def _half_push(self) -> None:
        """By the force f0, ..."""
        if self.equation.speed:
            self.code.line(f"{self.v} = turned(numbers, {self.v}, {self.code.listed('half * f@')})")
        else:
            self.code.line("v@ += half * f@")

    def _shake(self, span: str, first_draw: int) -> None:
        at = f"np.uint64(at) + np.uint64({first_draw}) * n + i"
        self.code.line(
            f"{self.v} = shaken(numbers, {span}, deviates, {at}, n, colour, i, {self.v})"
        )

    def write_step(self) -> None:
        code = self.code
        is_pushed = bool(self.own_of_place or self.shared_of_place)
        is_stored = not all(term.is_cheap for term in self.own_of_place)
        is_linear = self.is_added and not self.shared_of_motion
        self.sum_over_others("from_places", self.shared_of_place, "v", "pull")
        if is_linear:
            code.line("m@ = 0.0")
        with self.each_fish():
            code.line("v@ = v[@, i]")
            if is_pushed:
                self._force_of_place()
                if is_stored:
                    code.line("pull[@, i] = f@")
                self._half_push()
            self._half_thrust()
            if is_linear:
                code.line(f"z@ = {self.deviate()}")
                code.line(
                    "m@ += lost * v@ + (noise_amplitude - damped_amplitude) * z@",
                    "v@ = kept * v@ + damped_amplitude * z@",
                )
            elif not self.is_added:
                self._shake("half" if self._is_coupled else "h", 0)
            code.line("v[@, i] = v@")

        if is_linear:
            code.line("m@ *= share")
        elif self._is_coupled:
            self._predict()

        with self._second_half():
            if is_linear:
                code.line("v@ = v[@, i] + m@")
            elif self._is_coupled:
                self._correct()
            else:
                code.line("v@ = v[@, i]")
            self._half_thrust()
            if is_pushed:
                if is_stored:
                    code.line("f@ = pull[@, i]")
                else:
                    self._force_of_place()
                self._half_push()

    def _force_of_place(self) -> None:
        self.code.line("x@ = x[@, i]")
        self.force(self.own_of_place, "pull" if self.shared_of_place else None)

    def _force_of_motion(self, summed: str) -> None:
        self.force(self.own_of_motion, summed if self.shared_of_motion else None)
        self.sideways("v@", "f@")

    def _predict(self) -> None:
        """The first stage of Heun's method: a trial step, and the forces after it."""
        code = self.code
        self.sum_over_others("from_motion", self.shared_of_motion, "v", "first")
        self.mean_velocity("v")
        with self.each_fish():
            code.line("v@ = v[@, i]")
            self._force_of_motion("first")
            noise_amplitude = f" + noise_amplitude * {self.deviate()}" if self.is_added else ""
            code.line("first[@, i] = f@", f"trial[@, i] = v@ + h * f@{noise_amplitude}")
        self.sum_over_others("from_motion", self.shared_of_motion, "trial", "second")
        self.mean_velocity("trial")

    def _correct(self) -> None:
        self.code.line("v@ = trial[@, i]")
        self._force_of_motion("second")
        self.code.line("v@ += half * (f@ - first[@, i])")
        self.keep_speed()
        if not self.is_added:
            self._shake("half", self.draws // 2)

    @contextmanager
    def _second_half(self) -> Iterator[None]:
        """The last pass, after which each fish flies on."""
        code = self.code
        if self.needs_positions:
            with self.last_pass():
                yield
                code.line("x@ = x[@, i]")
                self.fly("h" if self.is_ahead else "half")
            return
        with self.each_fish():
            yield
            code.line("v[@, i] = v@")
        code.line(
            "# Positions that nothing depends on and nobody looks at are left where they are."
        )
        with code.block("for i in range(n if xs.size else np.uint64(0))"):
            code.line("x@, v@ = x[@, i], v[@, i]")
            self.fly("h")
            code.line("x[@, i] = x@")
