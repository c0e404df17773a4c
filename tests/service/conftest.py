import contextlib

import pytest

from tests.service.live import Daemon
from tests.support import patient, table, write


@pytest.fixture
def daemon(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(*options, machine=None, output=None, **programs):
            write(tmp_path / "machine.yaml", machine or patient(table()))
            for key, source in programs.items():
                options += ("--program", write(tmp_path / key.replace("_", "."), source).name)
            started = Daemon(tmp_path, ["machine.yaml", *options], output)
            return stack.enter_context(contextlib.closing(started))

        yield start
