"""Functions of series: error bars, equivalence tests, spectra, crossings. Knows no model."""
