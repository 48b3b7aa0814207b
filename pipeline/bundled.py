"""Finds the top-level folders that the wheel carries inside the package."""

from pathlib import Path
from typing import Literal

PACKAGE = Path(__file__).resolve().parent


def folder(name: Literal["sql", "dags"]) -> Path:
    in_wheel = PACKAGE / "_bundled" / name
    return in_wheel if in_wheel.is_dir() else PACKAGE.parent / name
