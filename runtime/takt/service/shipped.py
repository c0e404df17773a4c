"""Finds what comes with Takt in config/, programs/ and systemd/."""

from pathlib import Path

import takt


def shipped(name: str) -> Path:
    """A wheel carries those folders; an editable installation has them in the checkout."""
    package = Path(takt.__file__).parent
    packaged = package / "examples" / name
    return packaged if packaged.exists() else package.parents[1] / name
