"""A plan in a few lines."""

from algorithms import Plan


def plan_summary(plan: Plan) -> list[str]:
    channels = {row.freq_mhz for row in plan.links}
    lines = [
        f"{plan.algorithm}: {len(plan.links)} links on {len(channels)} channels",
        ", ".join(f"{name} {value:.4g}" for name, value in plan.metrics.items()),
    ]
    if plan.bound and plan.gap is not None:
        verdict = "optimal" if plan.gap < 1e-6 else f"gap {plan.gap:.1%}"
        lines.append(f"proven bound on {plan.bound.objective}: {plan.bound.value:.4g} ({verdict})")
    return [*lines, *plan.details.get("explanation", ())]
