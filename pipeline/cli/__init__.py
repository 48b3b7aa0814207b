"""The `fairnav` command. Each command imports what it needs when it runs, so that the light ones start at once."""

from pipeline.cli import desk, inspecting, operating, valuing
from pipeline.cli.common import main

__all__ = ["desk", "inspecting", "main", "operating", "valuing"]
