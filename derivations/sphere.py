"""The grouping force of a uniform sphere, and the school's size."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("sphere", "size")

if __name__ == "__main__":
    print(PAGE)
