import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tvws_cli import main

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def tvws(capsys, monkeypatch):
    """Run the command in this process."""
    monkeypatch.setenv("TVWS_TRACEBACK", "1")

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture
def samples():
    """Other people's real files, which cannot be shipped with the project."""
    if not SAMPLES.is_dir():
        pytest.skip("the third-party samples are not beside this checkout")
    return SAMPLES
