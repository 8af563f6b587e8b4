"""Checks a controller's commands against the radios and hands them to the state machine."""

from __future__ import annotations

from collections.abc import Sequence

from node_daemon.changes import ChangeMachine, Refused
from node_daemon.protocol import Settle, Stage, Switch
from node_daemon.records import RadioState, Tuning


def obey(
    machine: ChangeMachine,
    command: Stage | Switch | Settle,
    radios: Sequence[RadioState],
    now: float,
) -> None:
    # Radios that must not move are no part of a setup, so nothing ever moves them back either.
    actual = {radio.name: radio.channel for radio in radios if radio.channel and not radio.fixed}
    if isinstance(command, Switch):
        machine.switch(command.fence, command.number, command.delay_s, command.trial_s, now)
    elif isinstance(command, Settle):
        machine.settle(command.fence, command.setup, command.through, command.delay_s, actual, now)
    else:
        if machine.stored.pending is None:
            _check(command.setup.channels, command.expect, radios)
        machine.stage(command.fence, command.setup, command.base, actual, now)


def _check(channels: Tuning, expect: Tuning, radios: Sequence[RadioState]) -> None:
    """Refuse now whatever the kernel would refuse after the radio has left its network."""
    if expect != {radio.name: radio.channel for radio in radios if radio.channel}:
        raise Refused("the radios were retuned since the change was made")
    by_name = {radio.name: radio for radio in radios}
    for name, channel in channels.items():
        radio = by_name.get(name)
        if radio is None:
            raise Refused(f"there is no radio {name}")
        if radio.fixed:
            raise Refused(f"{name} cannot be retuned: {radio.fixed}")
        if channel != radio.channel and not radio.allows(channel):
            raise Refused(f"{name} may not use {channel[0]} MHz at a width of {channel[1]}")
