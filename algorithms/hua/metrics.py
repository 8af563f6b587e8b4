"""The metrics of the margin objective."""

from algorithms.hua.margins import Margins
from algorithms.hua.signals import has_distribution
from algorithms.plans import Plan
from algorithms.problem import Problem


def measure(problem: Problem, plan: Plan) -> dict[str, float]:
    """Margins are in dB over the noise floor.

    `log_margin` is their sum and `fair_margin_db` the most that all can have at once, both under
    the worst-case interference that `robust` plans for. Where the demands do not fit, both fall
    below any plan's that fits, in step with `carried_share`. `min_margin_db` and `outage` count
    only the senders that share a channel.
    """
    margins = Margins(problem, plan)
    metrics = {"log_margin": margins.allocation.value, "carried_share": margins.allocation.carried}
    if margins.rows:
        metrics["min_margin_db"] = float(margins.margins_db.min())
        metrics["fair_margin_db"] = margins.fairest.value
    if any(map(has_distribution, margins.demands.profiles)):
        metrics["outage"] = margins.outage()
    return metrics
