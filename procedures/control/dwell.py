"""The latest readings of something that is settling."""

from collections import deque


class Dwell:
    """Keeps the fewest of the latest readings that span `seconds`, and never drops below two."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.times: deque[float] = deque()
        self.values: deque[float] = deque()

    def add(self, time: float, value: float) -> None:
        self.times.append(time)
        self.values.append(value)
        while len(self.times) > 2 and time - self.times[1] >= self._seconds:
            self.times.popleft()
            self.values.popleft()

    def restart(self) -> None:
        self.times.clear()
        self.values.clear()

    @property
    def spanned(self) -> bool:
        return bool(self.times) and self.times[-1] - self.times[0] >= self._seconds
