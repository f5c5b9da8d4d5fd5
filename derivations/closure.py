"""Centroid, fluctuation and the Gaussian closure."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("centroid")

if __name__ == "__main__":
    print(PAGE)
