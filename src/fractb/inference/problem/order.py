"""A fit's operator, and the order of its whole system."""

from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.clock import Clock, span_of
from fractb.models.expressions import number
from fractb.models.model import Model, Quantity
from fractb.models.operator.applying import is_variable, span_of_values, with_operator, with_variable_order
from fractb.models.operator.definition import require_order
from fractb.models.priors import Prior
from fractb.models.schema import Setting
from fractb.models.settings import settle
from fractb.models.waiting.modes import require_ordinary_system


def with_operator_of_fit(model: Model, inputs: Inputs, clock: Clock) -> Model:
    """A fit's switches are at times on the data's axis, as its changes are."""
    spec, where = inputs.spec, f"{inputs.source}, "
    switches = []
    for switch in spec.switch:
        if isinstance(switch.time.value, str) and switch.time.value not in model.parameters:  # a date
            start = span_of(clock.axis, switch.time.value, f"{where}switch")[0]
            switch = switch.model_copy(update={"time": switch.time.model_copy(update={"value": start})})
        switches.append(switch)
    given = spec.model_copy(update={"switch": tuple(switches)})
    model = with_operator(model, given, where, lambda time: (time - clock.origin) * clock.ratio)
    if spec.order is None:
        return model
    text = str(spec.order.value) if isinstance(spec.order, Setting) and is_variable(spec.order) else None
    return with_variable_order(model, text, spec.parameters, f"{where}order")


def system_order(inputs: Inputs, model: Model) -> Quantity:
    """By default it is estimated, from 0.5 to 1. It stands at 1 where something else takes its place."""
    given, where = inputs.spec.order, f"{inputs.source}, order"
    default = Quantity("order", number(0.9), Prior("uniform", (0.5, 1.0)), "fractional order ϑ")
    usual = Setting(value=1.0) if model.modes else model.order
    if usual:
        default = settle("order", usual, default, (), f"{model.name}, order")
    if isinstance(given, dict) or model.operator.variable_order is not None:
        given = Setting(value=1.0)
    elif isinstance(given, tuple):
        given = Setting(value=given[0])
    order = settle("order", given or Setting(), default, (), where)
    lower, upper = span_of_values(order)
    require_order(lower, upper, f"{where}: {order.prior or lower}")
    require_ordinary_system(model, [lower, upper])
    return order
