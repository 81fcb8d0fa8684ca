"""What every table of the plant file shares: no unknown keys, and errors that list the valid choices."""

import difflib
import re
from collections.abc import Iterable
from datetime import timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

_UNITS = {"w": 604_800, "d": 86_400, "h": 3_600, "min": 60, "s": 1, "ms": 0.001}
LONGEST_DURATION = timedelta(days=36_500)
LONGEST_NAME = 200


def choices(given: object, valid: Iterable[str]) -> str:
    """The end of a message: the valid choices, led by the one that was probably meant."""
    names = sorted(valid)
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f'did you mean "{close[0]}"? ' if close else ""
    return f"{hint}Valid choices: {', '.join(names) or 'none are defined'}"


def parse_duration(value: object) -> timedelta:
    if isinstance(value, timedelta):
        return value
    match = re.fullmatch(r"\s*(\d{1,12}(?:\.\d+)?)\s*([a-z]+)\s*", value) if isinstance(value, str) else None
    if not match or match[2] not in _UNITS:
        raise ValueError(f'{value!r} is not a duration; write one like "10min". Valid units: {", ".join(_UNITS)}')
    seconds = float(match[1]) * _UNITS[match[2]]
    if seconds > LONGEST_DURATION.total_seconds():
        raise ValueError(f"{value!r} is longer than 100 years; give a shorter duration")
    return timedelta(seconds=seconds)


def spell_duration(span: timedelta) -> str:
    for unit, seconds in _UNITS.items():
        if unit != "w" and not span % timedelta(seconds=seconds):
            return f"{span // timedelta(seconds=seconds)}{unit}"
    return f"{span.total_seconds():f}s"


def positive(span: timedelta) -> timedelta:
    if not span:
        raise ValueError("must be longer than zero")
    return span


def _name(name: str) -> str:
    if not name.strip() or len(name) > LONGEST_NAME or re.search(r"[\x00-\x1f]", name):
        raise ValueError(f"a name needs 1 to {LONGEST_NAME} characters and no control characters")
    return name


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError('must be the name of an environment variable, such as "MAIL_URL"; the secret goes in there')
    return name


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = choices(name, available_timezones()).partition("Valid")[0]
        raise ValueError(f'unknown time zone {name!r}; {hint}Give an IANA name, such as "Europe/Lisbon"') from None
    return name


Duration = Annotated[timedelta, PlainValidator(parse_duration), PlainSerializer(spell_duration, when_used="json")]
PositiveDuration = Annotated[Duration, AfterValidator(positive)]
Name = Annotated[str, AfterValidator(_name)]
Variable = Annotated[str, AfterValidator(_variable)]
Zone = Annotated[str, AfterValidator(_zone)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True, protected_namespaces=())

    @model_validator(mode="wrap")
    @classmethod
    def _name_the_choices(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return handler(data)
        except ValidationError as error:
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            faults: list[InitErrorDetails] = []
            for fault in error.errors():
                message = fault["msg"].removeprefix("Value error, ")
                if fault["type"] == "extra_forbidden":
                    message = f"unknown key; {choices(fault['loc'][-1], keys)}"
                elif fault["type"] == "missing":
                    message = "this key is required"
                elif fault["type"] == "model_type":
                    message = f"must be a table with keys from: {', '.join(keys)}"
                elif fault["type"] == "tuple_type":
                    message = 'must be a list, such as ["a", "b"]'
                kind = PydanticCustomError("plant_file", "{message}", {"message": message})
                faults.append({"type": kind, "loc": fault["loc"], "input": None})
            raise ValidationError.from_exception_data(cls.__name__, faults) from None

    def to_json(self) -> dict[str, Any]:
        """Only the keys that were given, so that a stored section follows later defaults."""
        return self.model_dump(mode="json", exclude_unset=True)
