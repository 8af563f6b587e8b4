import re
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from controller.cli.settings import policy_of
from controller.service import times
from controller.service.policy import Policy
from inventory import InputError


def policy(base=None, **given):
    return policy_of(base or Policy(), {"option": None} | given)


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("text", "seconds"), [("90", 90), ("0.5", 0.5), ("5 min", 300), ("1h30m", 5400), ("7D", 604800)]
)
def test_durations(text, seconds):
    assert times.seconds_of(text) == seconds


@pytest.mark.parametrize(
    ("given", "why"),
    [
        ({"interval": "soon"}, "--interval.*not a duration"),
        ({"interval": "0"}, "--interval"),
        ({"min_gap": "-5m"}, "--min-gap"),
        ({"min_gap": "1.2.3"}, "--min-gap"),
        ({"threshold": 15}, "--threshold"),
        ({"threshold": float("nan")}, "--threshold"),
        ({"cron": "every day"}, "--cron"),
        ({"cron": "0 0 30 2 *"}, "ever comes due"),
        ({"cron": "R 3 * * *"}, "cannot be replayed"),
        ({"cron": "0 3 * * *", "interval": "5m"}, "not both"),
        ({"hours": "25-26"}, "--hours"),
        ({"hours": "02:00-02:00"}, "--hours"),
        ({"timezone": "Mars/Olympus"}, "--timezone"),
        ({"timezone": "Europe"}, "--timezone"),
        ({"frames": 0}, "--frames"),
        ({"algorithm": "psychic"}, "psychic"),
        ({"option": ["colour=red"]}, "colour"),
    ],
)
def test_a_bad_setting_is_named(given, why):
    with pytest.raises(InputError, match=why):
        policy(**given)


def test_given_options_replace_only_their_own_settings():
    base = Policy(cron="0 3 * * *", threshold=0.3, options={"retune_price": "0"})
    assert policy(base) == base
    assert policy(base, interval="1m", algorithm="greedy") == Policy(
        interval=60, threshold=0.3, algorithm="greedy"
    )


def test_cron_keeps_local_time_across_a_clock_change():
    nightly = Policy(cron="0 4 * * *", timezone="Europe/Paris")
    first = nightly.due_after(at("2027-03-26T12:00Z"), 0)
    assert first == at("2027-03-27T03:00Z")
    assert nightly.due_after(first, 0) == at("2027-03-28T02:00Z")


def test_hours_may_pass_midnight_and_come_in_several_spans():
    hours = Policy(hours="22:30-02:00, 13-14")
    moments = ["22:29", "22:30", "00:00", "01:59", "02:00", "13:00", "14:00"]
    opened = [moment for moment in moments if hours.open_at(at(f"2027-01-15T{moment}Z"))]
    assert opened == ["22:30", "00:00", "01:59", "13:00"]


def test_moments_are_dates_or_count_from_either_end():
    span = (1000.0, 9000.0)
    assert times.moment_of("+10m", span) == 1600
    assert times.moment_of("-1h", span) == 5400
    assert times.moment_of("2027-01-15 08:00", span) == 1_800_000_000
    assert times.moment_of(times.stamp(1_800_000_000), span) == 1_800_000_000


def test_the_systemd_unit_is_valid_and_its_command_takes_those_options(need, meshtune, tmp_path):
    unit = (Path(__file__).parents[3] / "examples/meshtune.service").read_text()
    program, *arguments = re.search(r"^ExecStart=(.*)", unit, re.MULTILINE)[1].split()
    assert "testbed.yaml" in meshtune(*arguments, status=2).stderr
    (path := tmp_path / "meshtune.service").write_text(unit.replace(program, sys.executable))
    command = [need("systemd-analyze", "systemd"), "verify", "--man=no", path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "meshtune.service" not in done.stderr
