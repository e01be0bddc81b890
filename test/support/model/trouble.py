"""What goes wrong, and when. `at` is asked before each call of the driver that holds the lease."""

from lakeform.driver.driver import ORDER
from support.model.stories import delivery

FAULTS = [(kind, when) for kind in ("kill", "transient", "lasting") for when in ("before", "after")]
PAUSE = ("pause",)


class Calm:
    def __init__(self):
        self.calls = []

    def stop_after(self):
        return "archive"

    def at(self, world, call):
        self.calls.append(call)


class Once(Calm):
    """One fault, at the call with this number. A paused driver wakes at the end.

    With `wakes_before`, it makes its one call just before that upload is published. Its driver is then
    killed, so that the next has only what is stored to go by.
    """

    def __init__(self, number, fault, wakes_before=None):
        super().__init__()
        self._number, self._fault, self._wakes_before = number, fault, wakes_before

    def at(self, world, call):
        super().at(world, call)
        if world.paused and "lakeform_publish" in call and self._wakes_before in world.waiting:
            self._wakes_before = None
            world.wake(world.paused[0], calls=1)
            return "kill", "before"
        return self._fault if len(self.calls) == self._number + 1 else None


class Always(Calm):
    """The same fault at each call that has these words, at most `times` times."""

    def __init__(self, words, fault, times=100):
        super().__init__()
        self._words, self._fault, self._times, self.hits = words, fault, times, 0

    def at(self, world, call):
        if self._words in call and self.hits < self._times:
            self.hits += 1
            return self._fault
        return None


class Chaos:
    """A few faults of any kind at any call, callers that stop early, and stale drivers that wake now and then."""

    def __init__(self, random):
        self._random, self._left = random, random.randint(1, 6)
        self._rate, self._stops = random.choice([0.01, 0.03, 0.1]), random.choice([0, 0, 0.7])
        self._arrivals = random.choice([0, 0, 0, 1])

    def stop_after(self):
        return self._random.choice(ORDER) if self._random.random() < self._stops else "archive"

    def at(self, world, call):
        random = self._random
        if world.paused and random.random() < 0.015:
            world.wake(random.choice(world.paused), random.choice([1, 3, 10_000]))
        if self._arrivals and world.has_claimed_all() and random.random() < 0.3:
            self._arrivals -= 1
            world.submit(delivery(random, world.model, via="inbox"))
        # The calls that publish are few, and matter most.
        if self._left and random.random() < (0.25 if "CALL" in call else self._rate):
            self._left -= 1
            return random.choice([*FAULTS, PAUSE, PAUSE, PAUSE])
        return None
