"""The source of a school's step by Euler and Maruyama's method."""

from langevin_school.integrators.kernel_writer import KernelWriter


class EulerWriter(KernelWriter):
    """Euler and Maruyama's step, of weak order 1."""

    def write_step(self) -> None:
        code, equation = self.code, self.equation
        shared = self.shared_of_place + self.shared_of_motion
        equation.noise.write_function(code)
        self.sum_over_others("from_others", shared, "v", "pull")
        self.mean_velocity("v")
        with self.last_pass():
            code.line("x@, v@ = x[@, i], v[@, i]")
            self.force(self.own_of_place + self.own_of_motion, "pull" if shared else None)
            if equation.thrust:
                code.line(f"rate = thrust(numbers, table, i, {code.summed('v@ * v@')})")
                code.line("f@ += rate * v@")
            code.line(f"e@ = math.sqrt(h) * {self.deviate()}")
            if equation.noise.time:
                code.number("memory", equation.noise.time)
                code.line(
                    "e@, white@ = h * colour[@, i], e@", "colour[@, i] += (white@ - e@) / memory"
                )
            noise_term = f"kick(numbers, {self.v.rstrip(',')}, {code.listed('e@')})"
            code.line(f"{code.listed('p@')} = {noise_term}", "p@ += h * f@")
            self.sideways("v@", "p@")
            self.fly("h")
            code.line("v@ += p@")
            self.keep_speed()
