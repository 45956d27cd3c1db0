"""The base of every scenario part: immutable, with pydantic's reports cut down to one message."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from gpusweep.errors import InputError, suggest


class KeyInputError(InputError):
    """Bad input at a dotted key. Each enclosing table puts its own key in front."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}" if self.key else self.cause


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Put a key in front of any InputError raised inside."""
    try:
        yield
    except KeyInputError as error:
        raise KeyInputError(f"{key}.{error.key}", error.cause) from None
    except InputError as error:
        raise KeyInputError(key, str(error)) from None


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **data: Any) -> None:
        fields = type(self).model_fields
        for key in data:
            if key not in fields:
                raise KeyInputError(key, f"unknown key. {suggest(key, fields)}")
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise _first_problem(error) from None

    def __eq__(self, other: object) -> bool:
        # Pydantic would also compare the classes, of which a public one only adds the reading of files.
        return isinstance(other, Model) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __iter__(self) -> Any:
        # Pydantic would also yield cached properties.
        return ((name, getattr(self, name)) for name in type(self).model_fields)

    def __repr_args__(self) -> Any:
        return list(self.to_dict().items())

    def to_dict(self) -> dict[str, Any]:
        """Nested dictionaries shaped like the scenario file, without the keys left at their defaults."""
        fields = type(self).model_fields
        return {name: as_data(value) for name, value in self if value != fields[name].default}

    def given_zeros(self, *keys: str) -> dict[str, float]:
        """Of these keys, whose default is 0, those that were given as 0."""
        return {key: 0.0 for key in keys if key in self.model_fields_set and getattr(self, key) == 0}


def as_data(value: Any) -> Any:
    if isinstance(value, Model):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [as_data(item) for item in value]
    return value


def _first_problem(error: ValidationError) -> KeyInputError:
    problem = error.errors()[0]
    keys = [f"#{key + 1}" if isinstance(key, int) else key for key in problem["loc"]]
    if keys[:1] == ["layers"] and len(keys) > 1 and isinstance(problem["input"], Mapping):
        name = problem["input"].get("name")
        keys[:2] = [name if name and isinstance(name, str) else f"layer {keys[1]}"]

    inner = problem.get("ctx", {}).get("error")
    if isinstance(inner, KeyInputError):
        keys, cause = [*keys, inner.key], inner.cause
    elif inner is not None:
        cause = str(inner)
    elif problem["type"] == "missing":
        cause = "this key is required. Add it."
    else:
        kinds = {"model_type": "a table", "dict_type": "a table", "tuple_type": "a list", "list_type": "a list"}
        wanted = (kinds | {"string_type": "text in quotes"}).get(problem["type"])
        cause = f"must be {wanted}" if wanted else problem["msg"]
        cause += f", not {problem['input']!r:.60}."
    return KeyInputError(".".join(key for key in keys if key), cause)
