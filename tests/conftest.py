import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from seqmodels._core import dispatch

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=["scalar", "avx2", "avx512"])
def simd(request):
    if request.param not in dispatch.LEVELS:
        pytest.skip(f"this processor has no {request.param}")
    before = dispatch.level()
    dispatch.use(request.param)
    yield request.param
    dispatch.use(before)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SEQMODELS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real corpora: set SEQMODELS_DATA")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Runs the program in the test's own folder, and checks how it exits."""

    def run(*arguments, stdin=b"", status=0, env=None, **options):
        done = subprocess.run(
            [sys.executable, "-m", "seqmodels", *map(str, arguments)],
            input=stdin,
            capture_output=True,
            cwd=tmp_path,
            env=os.environ | (env or {}),
            timeout=300,
            **options,
        )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert "Traceback" not in done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file
