"""What a result takes as given, for its report."""

from ordinalq.engine.kinds.custom.designs import spelled
from ordinalq.engine.kinds.custom.goal import Goal
from ordinalq.engine.kinds.custom.keys import CustomKeys, Range, Variable
from ordinalq.engine.support.documents import Block, Rows


def assumptions(keys: CustomKeys, goal: Goal) -> list[Block]:
    aim = f"The aim is the {'highest' if goal.sign < 0 else 'lowest'} mean of {goal.objective}."
    targets = [f"The mean of {name} must be {limits}." for name, limits in keys.targets.items()]
    rows = [[name, _in_words(variable)] for name, variable in keys.variables.items()]
    bounds = [[bound.formula, str(bound)] for bound in keys.bounds]
    return [
        " ".join([f"The model is {keys.model_name}.", aim, *targets]),
        Rows([["variable", "may be"], *rows], text_columns=2),
        *([Rows([["sum", "must be"], *bounds], text_columns=2)] if bounds else []),
        "The intervals take calls on different seeds as independent. They cover the model's noise, and not "
        "its errors.",
    ]


def _in_words(variable: Variable) -> str:
    if not isinstance(variable, Range):
        return "one of " + ", ".join(map(spelled, variable))
    words = f"{'an integer' if variable.is_integer else 'a real'} from {variable.low} to {variable.high}"
    return words + f", in steps of {variable.step}" * bool(variable.step) + ", on a log scale" * variable.log
