"""The thrust, from the energy cost of swimming."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("energy_cost", "force_law")

if __name__ == "__main__":
    print(PAGE)
