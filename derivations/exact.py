"""The exact self-consistency condition."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("exact")

if __name__ == "__main__":
    print(PAGE)
