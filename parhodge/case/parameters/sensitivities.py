"""problem.sensitivities, which names the parameters whose derivatives are wanted."""

from collections.abc import Mapping

from parhodge.base.formulas.messages import brief
from parhodge.case.parameters.model import Parameter
from parhodge.case.parameters.unused import varied_parameter
from parhodge.case.table import Table, as_list


def read_sensitivities(table: Table, parameters: Mapping[str, Parameter]) -> tuple[str, ...]:
    """The names from the [problem] table. There are none if the key is false or is not given."""
    table.drop_if_false("sensitivities")
    if "sensitivities" not in table:
        return ()
    given = table.take("sensitivities")
    if given is True:
        if not parameters:
            table.refuse("sensitivities", "needs a [parameters] table, with a name for each number to vary")
        return tuple(parameters)
    names = as_list(given)
    if not all(isinstance(name, str) for name in names):
        table.refuse("sensitivities", f"expected true, or a list of the names of parameters, got {brief(given)}")
    subject = table.dotted("sensitivities")
    found = [varied_parameter(parameters, name.removeprefix("parameters."), subject) for name in names]
    return tuple(dict.fromkeys(parameter.name for parameter in found))
