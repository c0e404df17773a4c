import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support import TAKT, eventually, patient, read_trace, table, write

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Daemon:
    """A real `takt run` on a free port, with a socket that stands in for systemd."""

    def __init__(self, folder, arguments):
        self.folder = folder
        self._systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._systemd.bind("")  # A free abstract address.
        self._systemd.setblocking(False)
        self._notices = []
        environment = os.environ | {
            "NOTIFY_SOCKET": "@" + self._systemd.getsockname()[1:].decode(),
            "WATCHDOG_USEC": "400000",
        }
        fixed = ["--listen", "127.0.0.1:0", "--state-dir", "state", "--trace", "trace.csv"]
        with (folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                [*TAKT, "run", *arguments, *fixed],
                cwd=folder,
                env=environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def trace(self):
        return read_trace(self.folder / "trace.csv")

    @property
    def notices(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self._notices.append(self._systemd.recv(100).decode())
        return self._notices

    def request(self, path, method="GET", token=None):
        url = eventually(lambda: re.search(r"http://[\d.:]+", self.log))[0]
        token = (self.folder / "state/token").read_text().strip() if token is None else token
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            response = DIRECT.open(urllib.request.Request(url + path, None, headers, method=method))
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode()

    def status(self):
        code, body = self.request("/api/v1/status")
        return json.loads(body) if code == 200 else None

    def axis(self, name="x"):
        return eventually(self.status)["axes"][name]

    def metrics(self):
        families = text_string_to_metric_families(self.request("/metrics", token="")[1])
        return {
            (sample.name, *sample.labels.values()): sample.value
            for family in families
            for sample in family.samples
        }

    def child(self, module):
        pid = self.process.pid
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            with contextlib.suppress(OSError):
                if module.encode() in Path(f"/proc/{child}/cmdline").read_bytes():
                    return int(child)
        return None

    def wait(self):
        return self.process.wait(60)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.wait()

    def close(self):
        self.stop()
        self._systemd.close()


@pytest.fixture
def daemon(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(*options, machine=None, **programs):
            write(tmp_path / "machine.yaml", machine or patient(table()))
            for key, source in programs.items():
                options += ("--program", write(tmp_path / key.replace("_", "."), source).name)
            started = Daemon(tmp_path, ["machine.yaml", *options])
            return stack.enter_context(contextlib.closing(started))

        yield start
