"""Claims, the evidence on them, and their verdicts."""
