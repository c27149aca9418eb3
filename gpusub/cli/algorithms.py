"""The value of --algorithm: a name, and optionally parameters, as in `daf:order=path,failing_sets=false`."""

from contextlib import suppress
from typing import Any

import gpusub
from gpusub.errors import InputError

_CLASS_NAMES = {"auto": "Auto", "daf": "DAF", "gup": "GuP", "subiso": "SubISO"}
_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False, "none": None}


def _value(text: str) -> Any:
    for number in int, float:
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)


def parse_algorithm(text: str) -> Any:
    from dataclasses import fields

    name, _, settings = text.partition(":")
    if name.lower() not in _CLASS_NAMES:
        raise InputError(f"there is no algorithm {name!r}; the algorithms are {', '.join(_CLASS_NAMES)}")
    algorithm = getattr(gpusub, _CLASS_NAMES[name.lower()])
    defaults = {field.name: field.default for field in fields(algorithm)}
    parameters = {}
    for setting in filter(None, settings.split(",")):
        key, equals, value = (part.strip() for part in setting.partition("="))
        key = key.replace("-", "_")
        if key not in defaults or not equals:
            known = ", ".join(f"{parameter}={default}" for parameter, default in defaults.items())
            raise InputError(f"{name} has no setting {setting!r}; its parameters and their defaults are {known}")
        parameters[key] = _value(value)
    return algorithm(**parameters)
