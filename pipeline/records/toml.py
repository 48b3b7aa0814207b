"""TOML text into checked settings, with errors that name the file and the key."""

import re
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from pipeline.errors import BookError, suggestion

Model = TypeVar("Model", bound=BaseModel)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    if re.search(r"(?<!\\)\\(u0000|U00000000)", text):
        raise BookError(f"{origin}: it has the character \\u0000, which cannot be stored")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"), parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        hint = ' Text goes in straight quotes ("), and a number has a decimal point.'
        raise BookError(f"{origin}: not valid TOML: {error}.{hint}") from None


def validated(model: type[Model], table: dict[str, Any], place: str, prefix: str = "") -> Model:
    try:
        return model.model_validate(table)
    except ValidationError as invalid:
        problems = []
        for error in invalid.errors():
            path = [part for part in error["loc"] if part != "[key]"]
            message = error["msg"].removeprefix("Value error, ")
            if error["type"] == "extra_forbidden" or "[key]" in error["loc"]:
                message = f"unknown key. {suggestion(str(path[-1]), _keys_at(model, path[:-1]))}"
            problems.append(f"{place}: {prefix}{'.'.join(map(str, path))}: {message}")
        raise BookError(*problems) from None


def _keys_at(annotation: Any, path: Sequence[str | int]) -> list[str]:
    """The keys that the table at a path may have."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return _keys_at(fields[str(path[0])].annotation, path[1:]) if path else list(fields)
    arguments = get_args(annotation)
    if get_origin(annotation) is dict:
        if path:
            return _keys_at(arguments[1], path[1:])
        return [member.value for member in arguments[0]] if issubclass(arguments[0], Enum) else []
    return _keys_at(arguments[0], path[1:] if get_origin(annotation) is tuple else path) if arguments else []
