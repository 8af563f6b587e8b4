from dataclasses import replace

import pytest

from controller.steps import Failure
from node_daemon.protocol import Settle
from tests.faults.world import World

SEEDS = range(10)


def planned(seed, changes=1):
    world = World(seed, size=6)
    for _ in range(changes):
        assert world.run(world.apply_some_plan()).confirmed
    return world


def retunes(world):
    return {name: router.retunes for name, router in world.routers.items()}


def over_mesh(world):
    return [name for name, router in world.routers.items() if not router.config.wired]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_controller_that_is_merely_down_causes_no_hunting_and_no_flash_writes(seed):
    world = planned(seed)
    before = retunes(world), [router.writes for router in world.routers.values()]
    world.advance(1000)
    assert (retunes(world), [router.writes for router in world.routers.values()]) == before
    assert before[1] == [2] * 6


@pytest.mark.parametrize("seed", SEEDS)
def test_a_router_that_never_hears_the_confirmation_stays_with_its_neighbours(seed):
    world = planned(seed)
    deaf, send = world.rng.choice(over_mesh(world)), world.send
    world.send = lambda name, request: (
        Failure("lost") if name == deaf and isinstance(request, Settle) else send(name, request)
    )
    outcome = world.run(world.apply_some_plan())
    assert outcome.confirmed
    assert outcome.untold == [deaf]
    for _ in range(100):
        world.advance(1)
        assert len(world.reachable()) == 6
    assert world.routers[deaf].flash.pending
    world.send = send
    assert world.calm(10) is not None


@pytest.mark.parametrize("seed", SEEDS)
def test_a_router_that_reboots_in_doubt_finds_the_new_channels_with_no_controller(seed):
    world = planned(seed)
    name = world.rng.choice(over_mesh(world))
    router, send = world.routers[name], world.send

    def cut_power(to, request):
        if to == name and isinstance(request, Settle) and router.back_at is None:
            world.power_off(name, 60)
        return send(to, request)

    world.send = cut_power
    assert world.run(world.apply_some_plan()).confirmed
    world.advance(300)
    assert len(world.reachable()) == 6


@pytest.mark.parametrize("seed", SEEDS)
def test_routers_that_miss_several_plans_find_the_mesh_with_no_controller(seed):
    world = planned(seed)
    for name in over_mesh(world)[-2:]:
        world.power_off(name, 1e6)
    for _ in range(3):
        assert world.run(world.apply_some_plan()).confirmed
    for router in world.routers.values():
        router.back_at = router.back_at and world.now
    world.advance(300)
    assert len(world.reachable()) == 6
    assert world.calm(20) is not None


def test_when_the_wired_router_dies_only_its_neighbours_hunt():
    world = planned(3)
    assert len(over_mesh(world)) == 5
    beside = {each.name for each in world.routers["r0"].flash.settled.neighbours}
    before = retunes(world)
    world.power_off("r0", 1e6)
    world.advance(200)
    assert {name for name, count in retunes(world).items() if count > before[name]} == beside


def test_a_hunt_keeps_to_the_channels_that_the_testbed_allows():
    world = planned(3)
    router = world.routers[world.routers["r0"].flash.settled.neighbours[0].name]
    settled = router.flash.settled
    router.flash = replace(
        router.flash, settled=replace(settled, search={"radio0": (5240,), "radio1": ()})
    )
    router.boot()
    world.power_off("r0", 1e6)
    visited = set()
    for _ in range(100):
        world.advance(1)
        visited |= router.actual.items()
    assert visited == {*settled.channels.items(), ("radio0", (5240, 20))}
