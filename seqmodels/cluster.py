from contextlib import nullcontext
from typing import Any, NamedTuple

Cluster = Any


class Resources(NamedTuple):
    threads: Any
    progress: bool
    client: Any

    def cluster(self):
        return nullcontext()
