"""Long calls, with progress and Ctrl-C."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

# True is a line on standard error, once the work has taken a second. A function is given what is being
# done, and how far it is, from 0 to 1.
Progress = bool | Callable[[str, float], object]


class Work:
    """Python sees an interrupt only between its own steps, so the library runs in another thread."""

    def __init__(self, progress: Progress, doing: str) -> None:
        self.progress, self.state, self.goes_on = progress, (doing, 0.0), True

    def report(self, done: float, doing: str = "") -> bool:
        """For the library's callbacks."""
        self.state = (doing or self.state[0], done)
        return self.goes_on

    def run(self, function: Callable[[], object]) -> None:
        started, shown = time.monotonic(), None
        with ThreadPoolExecutor(1) as thread:
            try:
                outcome = thread.submit(function)
                while True:
                    is_done = wait([outcome], 0.1).done
                    if callable(self.progress) and shown != self.state:
                        self.progress(*(shown := self.state))
                    elif self.progress is True and shown != self.state and time.monotonic() > started + 1:
                        doing, done = shown = self.state
                        print(f"\r{done:4.0%} {doing:45}", end="", file=sys.stderr, flush=True)
                    if is_done:
                        break
            finally:
                self.goes_on = False
                if self.progress is True and shown:
                    print(f"\r{'':50}\r", end="", file=sys.stderr, flush=True)
        outcome.result()
