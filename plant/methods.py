"""Choosing a method: `"name"`, or `{ method = "name", ... }` with the fields of its dataclass as further keys."""

import dataclasses
from collections.abc import Mapping
from datetime import timedelta
from functools import cache
from typing import Any, get_args, get_type_hints

from pydantic import PlainValidator, create_model

from .section import Duration, Section, choices

Choice = dict[str, Any]
"""A checked choice as JSON: `method` and the settings that were given."""


def one_of(registry: Mapping[str, Any]) -> PlainValidator:
    def check(value: object) -> Choice:
        settings = dict(value) if isinstance(value, dict) else {"method": value}
        name = settings.get("method")
        if not isinstance(name, str) or name not in registry:
            problem = "the key `method` is required" if name is None else f"unknown method {name!r}"
            raise ValueError(f"{problem}; {choices(name, registry)}")
        choice = _settings(registry[name]).model_validate(settings).to_json()
        build(registry, choice)
        return choice

    return PlainValidator(check)


def build(registry: Mapping[str, Any], choice: Choice | None, preset: Any = None) -> Any:
    """The chosen method. If the preset uses the same one, its settings are the defaults."""
    if choice is None:
        return preset
    method = registry[choice["method"]]
    checked = _settings(method).model_validate(choice)
    given = {key: getattr(checked, key) for key in choice if key != "method"}
    return dataclasses.replace(preset, **given) if type(preset) is method else method(**given)


@cache
def _settings(method: Any) -> type[Section]:
    hints = get_type_hints(method)
    fields: dict[str, Any] = {"method": (str, ...)}
    for field in dataclasses.fields(method):
        hint = hints[field.name]
        if hint is timedelta or timedelta in get_args(hint):
            hint = Duration if hint is timedelta else Duration | None
        fields[field.name] = (hint, field.default)
    return create_model(method.__name__, __base__=Section, **fields)
