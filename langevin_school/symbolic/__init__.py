"""Force laws, the expression parser and the derivations. Symbols only."""
