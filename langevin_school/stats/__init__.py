"""Statistics of series, for any model: error bars, equivalence tests, spectra, crossings."""
