"""Tools that a user's machine may lack."""

import os
import sys
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "gpusweep_cli"]


def need(present, what):
    """Skip without it. CI sets GPUSWEEP_REQUIRE_TOOLS, so that nothing goes untested there unnoticed."""
    if not present:
        (pytest.fail if os.environ.get("GPUSWEEP_REQUIRE_TOOLS") else pytest.skip)(f"needs {what}")


CASES = Path(__file__).with_name("cases")
TYPED_COAT = CASES / "typed-coat.toml"
