"""One demo database for the whole session, built by the real command and shared among pytest-xdist's workers.

Nobody connects to it: tests get clones.
"""

import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest
from filelock import FileLock

from rotorwatch.cli.demo import ON_A_SERVER
from rotorwatch.schema.embedded import DATABASE, EmbeddedServer
from tests.conftest import Server
from tests.rig import command


@dataclass(frozen=True)
class Demo:
    server: Server
    database: str
    printed: str
    report: Path

    def clone(self):
        return self.server.database(self.database)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    home = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo-home"
    printed, external = home / "printed.txt", os.environ.get("ROTORWATCH_TEST_DB", "")
    with FileLock(home.with_suffix(".lock")):
        if not printed.exists():
            environment = {**os.environ, "ROTORWATCH_HOME": str(home), "ROTORWATCH_DB": external}
            result = command("demo", "--small", "--workers", 1, env=environment)
            assert result.returncode == 0, result.stderr
            printed.write_text(result.stdout)
    with ExitStack() as stack:
        url = external or stack.enter_context(EmbeddedServer(home / "demo").running()).url("postgres")
        yield Demo(Server(url), ON_A_SERVER if external else DATABASE, printed.read_text(), home / "demo/report.html")


@pytest.fixture(scope="session")
def demo_url(demo):
    """A clone that tests share, and therefore only read."""
    with demo.clone() as url:
        yield url


@pytest.fixture
def own_demo_url(demo):
    """A clone to change."""
    with demo.clone() as url:
        yield url
