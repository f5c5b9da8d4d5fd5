"""`python -m langevin_school`."""

from langevin_school.cli.main import main

main()
