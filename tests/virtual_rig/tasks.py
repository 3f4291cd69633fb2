"""Processes and threads that take turns in virtual time, so that a seed decides all that happens."""

import heapq
import itertools
import math
import queue
import traceback
from collections import deque
from concurrent import futures
from types import SimpleNamespace

from greenlet import GreenletExit, getcurrent, greenlet

_READING = 2e-6  # what it takes to read the clock, so that a busy wait ends
_LATENCY = 3e-4  # the most by which a task wakes late
_PREEMPTED = 0.03  # the chance of giving way at a lock that is free


class Process:
    def __init__(self, name):
        self.name = name
        self.alive = True
        self.frozen_until = 0.0
        self.held = []  # what the kernel closes at its end
        self.inherited, self.handlers = {}, {}  # by descriptor, and by signal
        self.waiters = []

    def end(self):
        """Its tasks are never resumed, so none of their clean-up runs."""
        if self.alive:
            self.alive = False
            for each in list(self.held):
                each.close()
            wake(self.waiters)


class Task(greenlet):
    def __init__(self, scheduler, process, name, work):
        super().__init__(parent=scheduler.hub)
        self.scheduler, self.process, self.name, self._work = scheduler, process, name, work
        self.turn = None  # the entry in the scheduler's heap that counts
        self.frozen_until = 0.0
        self.last_ran = scheduler.now
        self.done = False
        self.waiters = []

    def run(self):
        try:
            self._work()
        except Exception:  # noqa: BLE001  # it is reported as a violation
            if not self.scheduler.over:
                self.scheduler.errors.append(f"{self.process.name}/{self.name}: {traceback.format_exc()}")
        self.done = True
        wake(self.waiters)


class Scheduler:
    def __init__(self, random):
        self.random = random.random
        self.now = 0.0
        self.hub = getcurrent()
        self.tasks, self.errors = [], []
        self.over = False
        self.on_spawn = lambda task: None
        self._heap, self._numbers = [], itertools.count()

    def spawn(self, process, name, work):
        task = Task(self, process, name, work)
        self.tasks.append(task)
        self.plan(task, self.now)
        self.on_spawn(task)
        return task

    def plan(self, task, moment):
        task.turn = entry = (moment + _LATENCY * self.random(), next(self._numbers), task)
        heapq.heappush(self._heap, entry)

    def read(self):
        self.now += _READING
        return self.now

    def run(self, main):
        """Until that task is done. All the others are then unwound, which closes their files."""
        try:
            while not main.done:
                moment, _, task = entry = heapq.heappop(self._heap)
                if task.turn is not entry or not task.process.alive:
                    continue
                if (thaw := max(task.frozen_until, task.process.frozen_until)) > moment:
                    self.plan(task, thaw)
                    continue
                self.now, task.turn = max(self.now, moment), None
                task.switch()
                task.last_ran = self.now
        finally:
            self.over = True
            for task in self.tasks:
                task.throw()


def pause(until):
    task = getcurrent()
    scheduler = task.scheduler
    if scheduler.over:
        raise GreenletExit
    if until < math.inf:
        scheduler.plan(task, until)
    scheduler.hub.switch()


def sleep(seconds):
    pause(getcurrent().scheduler.now + seconds)


def wait(ready, timeout, *lists):
    """Until `ready()`, which is asked again whenever one of these lists of waiters is woken."""
    if outcome := ready():
        return outcome
    task = getcurrent()
    until = math.inf if timeout is None else task.scheduler.now + timeout
    while True:
        for waiters in lists:
            waiters.append(task)
        pause(until)
        for waiters in lists:
            waiters.remove(task)
        if (outcome := ready()) or task.scheduler.now >= until:
            return outcome


def wake(waiters):
    for task in waiters:
        if task.turn is None or task.turn[0] > task.scheduler.now + _LATENCY:
            task.scheduler.plan(task, task.scheduler.now)


class Lock:
    reentrant = False

    def __init__(self):
        self._owner, self._depth, self._waiters = None, 0, []

    def acquire(self, blocking=True, timeout=-1):
        task = getcurrent()
        if not (self.reentrant and self._owner is task):
            if blocking and task.scheduler.random() < _PREEMPTED and not task.scheduler.over:
                sleep(0)
            patience = (None if timeout < 0 else timeout) if blocking else 0
            if self._depth and not wait(lambda: not self._depth, patience, self._waiters):
                return False
        self._owner, self._depth = task, self._depth + 1
        return True

    def release(self, *_):
        self._depth -= 1
        if not self._depth:
            self._owner = None
            wake(self._waiters)

    __enter__, __exit__ = acquire, release


class RLock(Lock):
    reentrant = True


class Thread:
    def __init__(self, target, name="thread", args=(), daemon=None):
        self.name, self._work, self._task = name, lambda: target(*args), None

    def start(self):
        parent = getcurrent()
        self._task = parent.scheduler.spawn(parent.process, self.name, self._work)

    def is_alive(self):
        return self._task is not None and not self._task.done

    def join(self, timeout=None):
        wait(lambda: self._task.done, timeout, self._task.waiters)


def event_methods(real):
    """`set` and `wait` for `threading.Event` itself, since dataclasses hold on to that class."""
    real_set, real_wait = real.set, real.wait

    def set_(event):
        real_set(event)
        wake(vars(event).get("tasks", ()))

    def wait_(event, timeout=None):
        if not isinstance(getcurrent(), Task):
            return real_wait(event, timeout)
        return wait(event.is_set, timeout, vars(event).setdefault("tasks", []))

    return {"set": set_, "wait": wait_}


class Queue:
    def __class_getitem__(cls, _):
        return cls

    def __init__(self, maxsize=0):
        self._items, self._room, self._waiters = deque(), maxsize or math.inf, []

    def qsize(self):
        return len(self._items)

    def empty(self):
        return not self._items

    def put(self, item, block=True, timeout=None):
        if not wait(lambda: len(self._items) < self._room, timeout if block else 0, self._waiters):
            raise queue.Full
        self._items.append(item)
        wake(self._waiters)

    def get(self, block=True, timeout=None):
        if not (self._items or (block and wait(self.qsize, timeout, self._waiters))):
            raise queue.Empty
        wake(self._waiters)
        return self._items.popleft()

    def put_nowait(self, item):
        self.put(item, block=False)

    def get_nowait(self):
        return self.get(block=False)


class Future(futures.Future):
    def result(self, timeout=None):
        waiters = []
        self.add_done_callback(lambda _: wake(waiters))
        wait(self.done, timeout, waiters)
        return super().result(0)


class Executor:
    def __init__(self, *_):
        self._threads = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for thread in self._threads:
            thread.join()

    def submit(self, work):
        future = Future()

        def carry_out():
            try:
                future.set_result(work())
            except Exception as error:  # noqa: BLE001  # it goes to whoever asks for the result
                future.set_exception(error)

        self._threads.append(Thread(carry_out, "pool"))
        self._threads[-1].start()
        return future


def like(module, **changes):
    """A module with some of its names replaced."""
    return SimpleNamespace(**{**vars(module), **changes})
