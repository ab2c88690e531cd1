"""A store that forgets what was used least recently."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class ExpiringCache(Generic[T]):
    """Holds at most `limit` things. Every operation costs the same however full it is."""

    def __init__(self, limit: int, on_drop: Callable[[str, T], object] | None = None) -> None:
        self.limit = limit
        self.overflows = 0
        self._on_drop = on_drop
        self._things: OrderedDict[str, tuple[float, T]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._things)

    def get(self, key: str) -> T | None:
        entry = self._things.get(key)
        return entry[1] if entry else None

    def newest_first(self) -> list[T]:
        return [thing for _, thing in reversed(self._things.values())]

    def put(self, key: str, thing: T, now: float) -> T:
        self._things[key] = (now, thing)
        self._things.move_to_end(key)
        if len(self._things) > self.limit:
            self.overflows += 1
            self._drop_oldest()
        return thing

    def use(self, key: str, make: Callable[[], T], now: float) -> T:
        entry = self._things.get(key)
        return self.put(key, entry[1] if entry else make(), now)

    def pop(self, key: str) -> T | None:
        entry = self._things.pop(key, None)
        return entry[1] if entry else None

    def expire(self, before: float, at_most: int) -> None:
        for _ in range(min(at_most, len(self._things))):
            if next(iter(self._things.values()))[0] >= before:
                return
            self._drop_oldest()

    def _drop_oldest(self) -> None:
        key, (_, thing) = self._things.popitem(last=False)
        if self._on_drop:
            self._on_drop(key, thing)
