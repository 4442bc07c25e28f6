"""Parameters that a user changes, though nothing in the case depends on them."""

from collections.abc import Mapping
from typing import Any

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import suggestion
from parhodge.case.keys import label
from parhodge.case.parameters.model import Parameter

_NOT_USED = "nothing in the case uses it"


def idle_settings(
    parameters: Mapping[str, Parameter], with_settings: Mapping[str, Any], without: Mapping[str, Any]
) -> list[Diagnostic]:
    """Warn of settings that change an unused parameter. One that adds such a parameter is taken for a slip."""
    before = without.get("parameters")
    if not isinstance(before, Mapping):
        before = {}
    warnings = []
    for name, parameter in parameters.items():
        if parameter.used_in:
            continue
        if name not in before:
            raise InputError(f"{parameter.key}: {_why_unknown(name, before)}")
        if with_settings["parameters"][name] != before[name]:
            warnings.append(Diagnostic(Code.NO_EFFECT, parameter.key, f"setting it has no effect, as {_NOT_USED}"))
    return warnings


def varied_parameter(parameters: Mapping[str, Parameter], name: Any, subject: str) -> Parameter:
    """The parameter of a name, which must have an effect. A refusal starts with `subject`."""
    if not isinstance(name, str) or name not in parameters:
        raise InputError(f"{subject}: {_why_unknown(label(name), parameters)}")
    if not parameters[name].used_in:
        raise InputError(f"{subject}: the parameter {name} has no effect, as {_NOT_USED}")
    return parameters[name]


def _why_unknown(name: str, known: Mapping[str, Any]) -> str:
    if not known:
        return f"the case has no parameter {name}, and no [parameters] table"
    listed = ", ".join(map(label, known))
    return f"the case has no parameter {name}; {suggestion(name, map(str, known))}its parameters are {listed}"
