"""`best-random`: an example of an algorithm in a package of its own."""

import random

from pydantic import Field

from algorithms import Algorithm, Options, Plan, Problem, Run, plan_from_assignment, repair, score


class BestRandomOptions(Options):
    draws: int = Field(100, ge=1, description="Random plans to choose from")


def solve(problem: Problem, run: Run, options: BestRandomOptions) -> Plan:
    rng, network = random.Random(run.seed), problem.network

    def draw() -> tuple[float, Plan]:
        # An index into problem.channels for each link. repair makes it fit the radios.
        wish = [rng.randrange(len(problem.channels)) for _ in network.links]
        plan = plan_from_assignment(problem, repair(problem, wish))
        return score(network, plan)["max_airtime"], plan

    best = draw()  # before the first look at the clock, so that there is always a plan
    for done in range(1, options.draws):
        if run.over(done):
            break
        best = min(best, draw(), key=lambda scored: scored[0])
    return best[1]


BEST_RANDOM = Algorithm(
    "best-random", "The least airtime among random plans", solve, options=BestRandomOptions
)
