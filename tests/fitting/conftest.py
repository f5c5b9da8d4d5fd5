import pytest

from langevin_school.fitting.result import Findings
from langevin_school.fitting.school import procedure


@pytest.fixture
def unjudged(monkeypatch):
    """Fits stop at their estimates, which spares compiling and simulating each model."""
    monkeypatch.setattr(procedure, "_judged", lambda *arguments: Findings())
