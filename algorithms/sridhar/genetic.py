"""`genetic`: the algorithm of section V. A chromosome is a feasible channel for each link."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from pydantic import Field

from algorithms.colouring import Colouring, Palette, members
from algorithms.plans import Plan
from algorithms.problem import Problem
from algorithms.run import Algorithm, Options, Run
from algorithms.sridhar.objective import OBJECTIVE, Record, interfered_load


class GeneticOptions(Options):
    population: int = Field(30, ge=2, le=10_000, description="Chromosomes in a generation")
    crossover: float = Field(0.8, ge=0, le=1, description="Chance that two parents are crossed")
    mutation: float = Field(0.8, ge=0, le=1, description="Chance that a child mutates")
    default_share: float = Field(
        0.9, ge=0, le=1, description="Share of links that start on the default channel"
    )


@dataclass(frozen=True)
class Chromosome:
    genes: list[int]
    cost: float


def random_chromosome(palette: Palette, default_share: float, rng: random.Random) -> Colouring:
    """The feasible encoding: links in random order, each on a random feasible channel."""
    colouring = Colouring(palette)
    for link in rng.sample(palette.links, len(palette.links)):
        wish = palette.default[link] if rng.random() < default_share else None
        _place(colouring, link, wish, rng)
    return colouring


def crossover(
    palette: Palette, primary: list[int], secondary: list[int], cut: int, rng: random.Random
) -> Colouring:
    """Structural crossover: the primary's genes up to the cut, then the secondary's that fit."""
    child, unfit = Colouring(palette), []
    for link in palette.links[:cut]:
        child.put(link, primary[link])
    for link in palette.links[cut:]:
        if child.choices(link) >> secondary[link] & 1:
            child.put(link, secondary[link])
        else:
            unfit.append(link)
    for link in unfit:
        _place(child, link, primary[link], rng)
    return child


def mutate(colouring: Colouring, rng: random.Random) -> None:
    """Structural mutation: a random link moves to another feasible channel, if it has one."""
    link = rng.choice(colouring.palette.links)
    before = colouring.lift(link)
    others = members(colouring.choices(link) & ~(1 << before))
    colouring.put(link, rng.choice(others) if others else before)


def roulette(population: list[Chromosome], count: int, rng: random.Random) -> list[Chromosome]:
    """Draw in proportion to fitness, which is how far a cost lies below the worst."""
    worst = max(one.cost for one in population)
    fitness = [worst - one.cost for one in population]
    floor = max(fitness) / len(population) or 1.0
    return rng.choices(population, [value + floor for value in fitness], k=count)


def _place(colouring: Colouring, link: int, wish: int | None, rng: random.Random) -> None:
    choices = members(colouring.choices(link))
    if not choices:
        colouring.force(link)  # the paper restarts, which may never end on a dense mesh
    else:
        colouring.put(link, wish if wish is not None and wish in choices else rng.choice(choices))


def _children(
    palette: Palette, population: list[Chromosome], options: GeneticOptions, rng: random.Random
) -> Iterator[Colouring]:
    parents = roulette(population, 2 * (options.population // 2), rng)
    for one, other in zip(parents[::2], parents[1::2], strict=True):
        length = len(palette.links)
        cut = rng.randint(1, length) if rng.random() < options.crossover else length
        for primary, secondary in ((one, other), (other, one)):
            child = crossover(palette, primary.genes, secondary.genes, cut, rng)
            if rng.random() < options.mutation:
                mutate(child, rng)
            yield child


def _solve(problem: Problem, run: Run, options: GeneticOptions) -> Plan:
    rng = random.Random(run.seed)
    palette = Palette(problem, rng)
    record = Record(problem, palette.default)

    def assess(colourings: Iterator[Colouring]) -> list[Chromosome]:
        assessed = []
        while run.remaining() > 0 and (colouring := next(colourings, None)):
            genes = colouring.channel
            assessed.append(Chromosome(genes, interfered_load(problem, genes)))
            record.offer(genes, assessed[-1].cost)
        return assessed

    share = options.default_share
    population = assess(random_chromosome(palette, share, rng) for _ in range(options.population))
    generations = 0
    while not (record.optimal or run.over(generations)):
        record.note(generations)
        elite = min(population, key=lambda one: one.cost)
        population = [elite, *assess(_children(palette, population, options, rng))]
        del population[options.population :]
        generations += 1
    return record.plan(generations, f"{generations} generations of {options.population}")


GENETIC = Algorithm(
    "genetic",
    "Sridhar's genetic algorithm, with feasible crossover and mutation",
    _solve,
    (OBJECTIVE,),
    GeneticOptions,
)
