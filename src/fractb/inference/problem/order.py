"""The order of a fit's whole system, as an unknown or a fixed value."""

from fractb.errors import InputError
from fractb.inference.inputs.load import Inputs
from fractb.models.expressions import number
from fractb.models.model import Model, Quantity
from fractb.models.priors import Prior
from fractb.models.schema import Setting
from fractb.models.settings import settle
from fractb.models.waiting.modes import require_ordinary_system


def system_order(inputs: Inputs, model: Model) -> Quantity:
    given, where = inputs.spec.order, f"{inputs.source}, order"
    default = Quantity("order", number(0.9), Prior("uniform", (0.5, 1.0)), "fractional order ϑ")
    if usual := Setting(value=1.0) if model.modes else model.order:
        default = settle("order", usual, default, (), f"{model.name}, order")
    given = Setting(value=1.0) if isinstance(given, dict) else given or Setting()
    order = settle(
        "order", given if isinstance(given, Setting) else Setting(value=given[0]), default, (), where
    )
    lower, upper = order.prior.support if order.prior else (float(order.formula),) * 2
    if lower < 0 or not 0 < upper <= 1:
        raise InputError(
            f"{where}: {order.prior or lower} reaches outside 0 to 1. Add bounds within that range."
        )
    require_ordinary_system(model, [lower, upper])
    return order
