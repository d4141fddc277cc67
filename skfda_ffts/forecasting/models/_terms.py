"""From a panel's variable to a regression's term."""

from ...regression import Term
from ..contract import Variable, label_of


def term_of(variable: Variable) -> Term:
    """Describe all values that a variable has for one region and date."""
    axes = variable.members or (label_of(variable.template),)
    name, label = variable.name, variable.grid_label
    return Term(name, variable.grid, axes, label, dataset_name=name)
