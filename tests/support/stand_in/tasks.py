"""In place of `_asyncio`, whose queue reads the true clock. The rest of asyncio is the real one."""

import time


class TaskQueue:
    def __init__(self):
        self._tasks = []

    def push(self, task, key=None):
        task.data = None
        task.ph_key = time.ticks_ms() if key is None else key
        sooner = sum(time.ticks_diff(other.ph_key, task.ph_key) <= 0 for other in self._tasks)
        self._tasks.insert(sooner, task)

    def peek(self):
        return self._tasks[0] if self._tasks else None

    def pop(self):
        return self._tasks.pop(0)

    def remove(self, task):
        self._tasks.remove(task)


class Task:
    """It cannot be awaited or cancelled."""

    def __init__(self, coro, _context=None):
        self.coro, self.data, self.state = coro, None, True
