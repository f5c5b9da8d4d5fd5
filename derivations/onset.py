"""The moment equation and the onset time."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("onset")

if __name__ == "__main__":
    print(PAGE)
