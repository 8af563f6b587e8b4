import random

from hypothesis import given
from hypothesis import strategies as st

from algorithms import Problem, faults, solve
from algorithms.colouring import Palette
from algorithms.sridhar.hill_climb import views
from algorithms.sridhar.protocol import Message, Router
from inventory.generators import generate
from tests.networks import mesh, networks, random_network

HARSH = {"loss": 0.3, "delay": 3, "duplication": 0.2, "backoff": 2}


def climb(network, seed=0, rounds=100_000, **options):
    return solve(
        network, "hill-climb", seed=seed, iterations=rounds, time_limit=600, options=options
    )


def routers(network):
    """Routers that act at once, and the channels other than the default."""
    palette = Palette(Problem(network), random.Random(0))
    made = [Router(view, random.Random(view.node), backoff=1) for view in views(palette)]
    return made, [k for k in range(len(network.channels)) if k != palette.default[0]]


def test_a_thousand_lossy_runs_all_end_valid():
    dense = generate("loaded", nodes=9, radios=2, channels=6)
    for seed in range(1000):
        network = dense if seed % 4 == 0 else random_network(seed)
        plan = climb(network, seed, **HARSH)
        assert plan.details["settled"] and not faults(network, plan), seed


@given(network=networks(), rounds=st.integers(1, 20))
def test_the_mesh_is_valid_after_any_round(network, rounds):
    assert not faults(network, climb(network, rounds, rounds, **HARSH))


def test_the_end_with_more_traffic_owns_a_link_and_sees_only_its_surroundings():
    made, _ = routers(mesh("a-b:1 b-c:2 c-d:5 d-e:1 e-f:1 f-g:1"))
    view = made[0].view
    assert {link: known.owner for link, known in view.links.items()} == {0: 1, 1: 2, 2: 2}
    assert view.rooms.keys() == {0, 1}


def test_only_one_of_two_owners_wins_the_last_radio():
    made, (j, k, _) = routers(mesh("a-m:1 b-m:1 c-m:1 a-x:9 b-y:9 c-z:9"))
    middle, claims = made[3], [Message("request", 0, j), Message("request", 1, k)]
    answers = [Message("approve", 0, j), Message("reject", 1, k)]
    assert middle.step(0, claims) == answers
    assert middle.step(1, claims[::-1]) == answers[::-1]


def test_an_unanswered_request_is_repeated_and_a_rejected_channel_is_given_up():
    (owner, _), _ = routers(mesh("a-b:1"))
    (request,) = owner.step(0, [])
    assert owner.step(1, []) == [] and owner.step(2, []) == [request]
    (second,) = owner.step(3, [request._replace(kind="reject")])
    assert second.channel != request.channel
    assert owner.step(4, [second._replace(kind="approve")] * 2) == [second._replace(kind="assign")]
    assert owner.settled


def test_select_channel_spoils_the_least_load():
    made, _ = routers(mesh("a-b:1 a-c:5 a-d:2", radio_count=3, channels=(5180, 5200)))
    made[0].step(-1, [Message("assign", 1, 0), Message("assign", 2, 1)])
    assert made[0].select_channel(0) == 1


def test_it_beats_random_channels_and_loss_costs_rounds():
    network = generate("sridhar")
    plan = climb(network)
    chance = solve(network, "random").metrics["interfered_load"]
    assert plan.metrics["interfered_load"] < 0.95 * chance
    assert plan.details["convergence"][-1]["best"] == plan.metrics["interfered_load"]
    assert climb(network, loss=0.5).details["rounds"] > plan.details["rounds"]
