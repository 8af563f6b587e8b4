import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from algorithms import Problem, Run, solve
from algorithms.colouring import Colouring, Palette
from algorithms.feasible import is_valid
from algorithms.sridhar import genetic
from algorithms.sridhar.heuristic import make_feasible, second_phase
from algorithms.sridhar.ilp import formulate
from algorithms.sridhar.inequalities import clean_link_limits
from algorithms.sridhar.objective import interfered_load_by_channel
from algorithms.sridhar.relaxation import Relaxation
from inventory import read_network
from inventory.generators import generate
from tests.algorithms.exhaustive import interfered_load, least
from tests.networks import mesh, networks

SMALL = networks(max_nodes=6, max_links=6, max_channels=3)
OVERLAPPING = mesh("a-b:1 b-c:2 c-d:3 d-a:4 a-c:5", 3, (2412, 2422, 2432, 2452))
IDLE_BRIDGES = mesh("a-b:1 b-c:0 c-d:2 d-e:0 e-f:3 b-e:0", 2, (5180, 5200))


def value(plan):
    return plan.metrics["interfered_load"]


@given(network=SMALL, keep=st.booleans())
@example(network=OVERLAPPING, keep=False)
@example(network=IDLE_BRIDGES, keep=False)
def test_ilp_equals_exhaustive_search_and_no_bound_crosses_it(network, keep):
    optimum = least(interfered_load, network, keep)
    for options in ({}, {"inequalities": False}):
        plan = solve(network, "ilp", keep_links=keep, time_limit=600, options=options)
        assert value(plan) == pytest.approx(optimum) == plan.bound.value
    plan = solve(network, "lagrangian", keep_links=keep, iterations=60, time_limit=600)
    assert plan.bound.value - 1e-9 <= optimum <= value(plan) + 1e-9


@given(network=SMALL, seed=st.integers(0, 99))
@example(network=OVERLAPPING, seed=0)
def test_any_multipliers_give_a_lower_bound(network, seed):
    problem, rng = Problem(network), np.random.default_rng(seed)
    optimum = least(interfered_load, network)
    relaxation = Relaxation(problem, clean_link_limits(problem, Run(time_limit=600)))
    for _ in range(30):
        relaxed = relaxation.solve(rng.integers(len(problem.channels), size=len(problem.load)))
        assert relaxed.value <= optimum + 1e-9
        relaxation.step(relaxed, rng.exponential(2))


def test_both_relaxations_move_their_multipliers():
    problem = Problem(generate("loaded", nodes=12, radios=2, channels=6))
    relaxation = Relaxation(problem, clean_link_limits(problem, Run(time_limit=600)))
    spread = np.arange(len(problem.load)) % 6
    relaxation.step(relaxation.solve(spread), 1.0)
    for multipliers in (relaxation.lam, relaxation.beta_gamma, relaxation.mu):
        assert multipliers.min() >= 0 < multipliers.max()


def test_ilp_is_exact_however_small_the_loads():
    network = generate("loaded", 2, nodes=6, radios=2, channels=3)
    links = tuple(replace(e, load_mbps=e.load_mbps * 1e-7) for e in network.links)
    tiny = solve(replace(network, links=links), "ilp", time_limit=600)
    assert value(tiny) * 1e7 == pytest.approx(value(solve(network, "ilp", time_limit=600)))


def test_the_printed_program_relaxes_to_zero_and_the_limits_lift_it():
    problem = Problem(mesh("a-b:1 a-c:2 a-d:3 b-c:4"))
    limits = clean_link_limits(problem, Run(time_limit=600))
    assert formulate(problem, None)[0].solve(relax=True).cost == pytest.approx(0)
    assert formulate(problem, limits)[0].solve(relax=True).cost > 0


def test_ilp_proves_loaded_11(shared):
    plan = solve(read_network(shared / "networks" / "loaded-11.json"), "ilp", time_limit=600)
    assert value(plan) == pytest.approx(8.298) == plan.bound.value


def test_lagrangian_beats_the_papers_gap_on_loaded_40(shared):
    network = read_network(shared / "networks" / "loaded-40.json")
    plan = solve(network, "lagrangian", iterations=300, time_limit=600)
    assert plan.bound.value <= 20.76
    assert value(plan) / plan.bound.value < 1.1534
    history = plan.details["convergence"]
    assert [p["bound"] for p in history] == sorted(p["bound"] for p in history)
    assert [-p["best"] for p in history] == sorted(-p["best"] for p in history)


@given(network=networks(), seed=st.integers(0, 99))
def test_make_feasible_and_the_second_phase_give_valid_plans(network, seed):
    problem, rng = Problem(network), np.random.default_rng(seed)
    wish = (rng.random(problem.link_allows.shape) + problem.link_allows).argmax(axis=1)
    palette = Palette(problem, random.Random(seed))
    phi = rng.random(problem.node_allows.shape)
    colouring = make_feasible(palette, np.where(problem.required, wish, -1), phi)
    assert is_valid(problem, np.array(colouring.channel, dtype=int))
    second_phase(colouring, random.Random(seed))
    assert is_valid(problem, np.array(colouring.channel, dtype=int))


def test_make_feasible_keeps_the_most_valued_channel_and_fills_in_the_least_used():
    palette = Palette(Problem(mesh("a-b a-c a-d x-y")), random.Random(0))
    phi = np.tile([1.0, 5.0, 2.0, 0.0], (6, 1))
    assert make_feasible(palette, np.array([0, 1, 2, 0]), phi).channel == [3, 1, 3, 0]


def test_the_second_phase_frees_the_heaviest_link():
    palette = Palette(Problem(mesh("a-b:1 a-c:5 a-d:2")), random.Random(0))
    colouring = Colouring(palette, [0, 0, 0])
    second_phase(colouring, random.Random(0))
    assert colouring.channel[0] == colouring.channel[2] == 0 != colouring.channel[1]


@given(network=networks().filter(lambda n: n.links), seed=st.integers(0, 99))
def test_every_chromosome_is_feasible(network, seed):
    problem, rng = Problem(network), random.Random(seed)
    palette = Palette(problem, rng)
    one, other = (genetic.random_chromosome(palette, 0, rng).channel for _ in range(2))
    child = genetic.crossover(palette, one, other, rng.randint(0, len(palette.links)), rng)
    crossed = list(child.channel)
    genetic.mutate(child, rng)
    assert sum(a != b for a, b in zip(crossed, child.channel, strict=True)) <= 1
    assert all(is_valid(problem, np.array(genes)) for genes in (one, other, crossed, child.channel))


def test_crossover_takes_what_fits_of_the_secondary_parent():
    palette = Palette(Problem(mesh("a-b a-c a-d d-e")), random.Random(0))
    child = genetic.crossover(palette, [0, 1, 1, 1], [2, 2, 3, 3], 2, random.Random(0))
    assert child.channel == [0, 1, 1, 3]


def test_roulette_favours_low_cost_but_excludes_nobody():
    population = [genetic.Chromosome([], cost) for cost in (10.0, 11.0, 12.0)]
    drawn = genetic.roulette(population, 1000, random.Random(0))
    best, middle, worst = map(drawn.count, population)
    assert best > middle > worst > 0


def test_generations_improve_the_population():
    network = generate("sridhar", nodes=16)
    first, later = (solve(network, "genetic", iterations=n, time_limit=600) for n in (1, 150))
    assert value(later) < 0.9 * value(first)


def test_channels_share_out_the_interfered_load():
    network = mesh("a-b:1 b-c:2 x-y:4", radio_count=1)
    shares = interfered_load_by_channel(Problem(network), solve(network, "single"))
    assert shares == {5180: 3, 5200: 0, 5220: 0, 5240: 0}
