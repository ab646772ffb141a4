"""Runs the programs that extra.cmake builds from examples/."""

import os
import subprocess
from pathlib import Path

from tests.support.command import PATIENCE_S

EXAMPLES = Path(os.environ.get("WEIR_BUILD", "build")) / "examples"


def example(name, *arguments, **options):
    return subprocess.run([EXAMPLES / name, *arguments], capture_output=True, text=True,
                          timeout=PATIENCE_S, **options)
