"""The exact moments of N fish, and the exact growth of order."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("finite_n", "growth")

if __name__ == "__main__":
    print(PAGE)
