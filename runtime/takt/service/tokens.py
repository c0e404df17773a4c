"""The operator token, which the first start writes to the state folder."""

import os
import secrets
from pathlib import Path

from takt.model.errors import InputError, Problem


def default_state_dir() -> Path:
    if given_by_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(given_by_systemd.partition(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "takt"


def load_token(state_dir: Path) -> bytes:
    path = state_dir / "token"
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        if path.exists() and (token := path.read_bytes().strip()):
            return token
        token = f"takt1_{secrets.token_urlsafe(32)}".encode()  # The prefix is the format's version.
        draft = path.with_suffix(f".{os.getpid()}")
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(token + b"\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        cause = f"cannot hold Takt's state: {error.strerror}; choose another with --state-dir"
        raise InputError(Problem(str(state_dir), None, cause)) from None
    return token
