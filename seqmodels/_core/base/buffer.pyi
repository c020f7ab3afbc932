from collections.abc import Callable

class Pile:
    def __init__(self, make_room: Callable[[float], object]) -> None: ...
