"""The rule that turns the evidence on the order into a verdict, and its reason in words."""

from collections.abc import Sequence

from fractb.inference.evidence.misfit import Misfit
from fractb.results.order import LEVEL, OrderEvidence, Verdict

BAYES_FACTOR = 3.0  # in favour of ϑ < 1; the usual threshold of positive evidence
INTEGER_FROM = 0.95  # an order above this is near 1


def judged(evidence: OrderEvidence, misfits: Sequence[Misfit], converged: bool) -> OrderEvidence:
    """The evidence with its verdict.

    `misfits` are the series that the model misses grossly. `converged` is false if the ensembles disagree.
    """
    if not converged:
        verdict: Verdict = "undetermined"
        sentences = ["The ensembles disagree, so no verdict is given. Sample for longer."]
    elif misfits:
        verdict = "undetermined"
        sentences = [f"{misfits[0]} The order may only be making up for that, so no verdict is given."]
    else:
        rule = _if_rejected if evidence.rejects_order_one else _if_not_rejected
        verdict, reason = rule(evidence)
        lower, upper = _limits(evidence)
        sentences = [reason, f"The order's 95% interval is {lower:.3g} to {upper:.3g}."]
    if evidence.bound is not None:
        sentences.append(
            f"The best order is at its prior's bound, {evidence.bound:g}, so the true one may lie beyond it. "
            "Widen the prior."
        )
    return evidence.model_copy(update={"verdict": verdict, "reason": " ".join(sentences)})


def _limits(evidence: OrderEvidence) -> tuple[float, float]:
    return evidence.interval or (0.0, 1.0)


def _is_near_one(*orders: float) -> bool:
    return all(INTEGER_FROM <= order <= 2 - INTEGER_FROM for order in orders)


def _if_not_rejected(evidence: OrderEvidence) -> tuple[Verdict, str]:
    """That is evidence for order 1 only if the posterior and the profile both rule out orders far from it."""
    profiled = evidence.profile.lower if evidence.profile else None
    if _is_near_one(*_limits(evidence)) and profiled is not None and profiled >= INTEGER_FROM:
        return (
            "integer",
            "The data do not reject ϑ = 1, and the order is near it, so an ordinary model describes them.",
        )
    return "undetermined", "The data fit ϑ = 1 about as well as any other order, and do not pin it down."


def _if_rejected(evidence: OrderEvidence) -> tuple[Verdict, str]:
    rejected = "The data reject ϑ = 1"
    if _is_near_one(*_limits(evidence)):
        rejected = "The data reject ϑ = 1, though the order is near 1"
    with_change = evidence.p_value_with_detection_change  # None where detection is no rival
    if with_change is not None and with_change >= LEVEL:
        return "undetermined", f"{rejected}. But a change in detection explains them as well as memory does."
    if with_change is not None and _is_near_one(evidence.order_with_detection_change):
        return (
            "undetermined",
            f"{rejected}. With a change in detection allowed, the order is within {1 - INTEGER_FROM:.2g} of "
            "1, and a small fault in the model could cause so slight a departure.",
        )
    if evidence.bayes_factor is not None and evidence.bayes_factor < BAYES_FACTOR:
        return "undetermined", f"{rejected}. But the posterior evidence for a lower order is weak."
    if with_change is None:
        return "fractional", f"{rejected}: the hazard falls more slowly than an exponential."
    return "fractional", f"{rejected}, even when a change in detection is allowed."
