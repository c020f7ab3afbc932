import pytest
from distributed import Client


@pytest.fixture
def client(local_cluster):
    with Client(local_cluster, set_as_default=False) as connected:
        connected.wait_for_workers(3, timeout=120)
        yield connected
