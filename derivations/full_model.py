"""The full model: the moving frame, a weak thrust, and a stiff force."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("moving_frame", "weak_thrust", "stiff")

if __name__ == "__main__":
    print(PAGE)
