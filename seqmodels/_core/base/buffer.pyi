from collections.abc import Callable

class Buffer:
    def __init__(self, make_room: Callable[[float], object]) -> None: ...
