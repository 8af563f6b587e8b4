from dataclasses import replace

import numpy as np
import pytest

from algorithms import Problem
from algorithms.bottleneck import explain
from tests.networks import FIVE, mesh


def lines(network, assignment):
    return explain(Problem(network), np.array(assignment))


@pytest.mark.parametrize(
    ("radios", "channels", "assignment", "cause"),
    [
        (1, 2, [0, 0], "radios bind, as 5200 MHz has room but there is no radio for it at b."),
        (2, 1, [0, 0], "0.3 with 1 other link; channels bind"),
        (2, 2, [0, 1], "0.2; its own load binds"),
        (2, 2, [0, 0], "5200 MHz has room, but the plan gains too little"),
    ],
)
def test_the_worst_link_is_named_with_what_binds_it(radios, channels, assignment, cause):
    (line,) = lines(mesh("a-b:2 b-c:1", radios, FIVE[:channels]), assignment)
    assert line.startswith("Bottleneck: a–b on 5180 MHz")
    assert cause in line


def test_a_channel_that_outsiders_fill_has_no_room():
    network = mesh("a-b:1", 1, FIVE[:2])
    noisy = replace(network.nodes[0], busy={5180: 0.3, 5200: 0.6})
    (line,) = lines(replace(network, nodes=(noisy, network.nodes[1])), [0])
    assert "0.4 with 30% outside busy time; channels bind" in line


def test_each_neighbourhood_gets_one_line_and_lesser_ones_none():
    found = lines(mesh("a-b:1 b-c:1 d-e:1 e-f:1 g-h:1", 1), [0] * 5)
    assert [line.split()[1] for line in found] == ["a–b", "d–e"]
