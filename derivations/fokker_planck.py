"""The Fokker-Planck equation and its stationary solution."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("fokker_planck")

if __name__ == "__main__":
    print(PAGE)
