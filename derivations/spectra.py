"""The linear spectra."""

import langevin_school as ls

PAGE = ls.derive(ls.Niwa()).markdown("spectra")

if __name__ == "__main__":
    print(PAGE)
