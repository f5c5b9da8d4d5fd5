"""The Langevin equation of the school."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("langevin")

if __name__ == "__main__":
    print(PAGE)
