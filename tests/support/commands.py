"""Running the `microqrs` command in this process."""

import contextlib
import io
import json
from typing import NamedTuple

from microqrs.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def refusal(self, status):
        """The one line with which the command gave up."""
        assert self.status == status, self
        assert "Traceback" not in self.err
        *_, line = self.err.splitlines()
        assert line.startswith("microqrs: ")
        return line


def microqrs(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())
