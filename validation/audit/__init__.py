"""Random cases with known answers, in which any wrong number or verdict is this package's fault."""
