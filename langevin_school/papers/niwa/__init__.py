"""Claims about Niwa (1994), by topic. Each file holds its experiments and its claims."""
