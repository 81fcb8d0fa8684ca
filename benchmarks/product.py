"""Running the product as a user does: whole commands on a scratch database."""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

from rotorwatch.jobs.upgrade import upgrade
from rotorwatch.schema.connection import connect
from rotorwatch.schema.embedded import EmbeddedServer

COMMAND = [sys.executable, "-m", "rotorwatch.cli"]
SHARED = Path(os.environ.get("ROTORWATCH_SHARED") or Path(__file__).parents[2] / "shared")


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    """Peak resident memory of the command's largest process."""


@contextmanager
def scratch_database(server: str | None = None) -> Iterator[str]:
    """The URL of a new, migrated database on a server, or on a temporary embedded one."""
    with ExitStack() as stack:
        if server is None:
            home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            server = stack.enter_context(EmbeddedServer(home).running()).url()
        name, parts = f"rotorwatch_bench_{uuid.uuid4().hex[:12]}", urlsplit(server)
        url = f"{parts.scheme}://{parts.netloc}/{name}" + (f"?{parts.query}" if parts.query else "")
        admin = stack.enter_context(psycopg.connect(server, autocommit=True))
        admin.execute(f"CREATE DATABASE {name}".encode())
        stack.callback(admin.execute, f"DROP DATABASE {name} WITH (FORCE)".encode())
        stack.callback(connect(url).dispose)
        upgrade(connect(url))
        yield url


def rotorwatch(url: str, *arguments: object) -> Cost:
    """Run a command to its end; its results are discarded and a failure is raised."""
    command, started = [*COMMAND, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, env=os.environ | {"ROTORWATCH_DB": url}, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return Cost(time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
