"""What deploy says about a router that is not ready, before it changes anything."""

import pytest

from controller.deploy import actions
from tests.controller.deploy.routers import documented_packages, shell


@pytest.mark.parametrize(
    ("packager", "command"),
    [("opkg", "opkg update && opkg install"), ("apk", "apk update && apk add")],
)
def test_without_python_the_documented_command_is_printed(boot, describe, act, packager, command):
    router = boot(python=None)
    (router / "bin/opkg").rename(router / "bin" / packager)
    describe(router)
    said = act(actions.deploy, fails=True)
    assert f"On the router, run: {command} {' '.join(documented_packages())}\n" in said
    assert router.files() == {}


def test_only_the_missing_package_is_named(boot, describe, act):
    router = boot(packages=["python3-light"])
    describe(router)
    assert "opkg update && opkg install python3-logging\n" in act(actions.deploy, fails=True)
    assert router.files() == {}


@pytest.mark.parametrize(
    ("script", "complaint"),
    [("echo python=3.9", "Python 3.9 is too old"), ("exit 127", "python3 does not run")],
)
def test_an_unusable_python_is_refused(boot, describe, act, script, complaint):
    router = boot(python=None)
    router.write("usr/bin/python3", f"#!/bin/sh\n{script}\n", 0o755)
    describe(router)
    assert complaint in act(actions.deploy, fails=True)
    assert router.files() == {}


def test_everything_that_is_missing_is_named_at_once(boot, describe, act):
    testbed = describe(boot("systemd", python=None, flash_kb=200))
    said = act(actions.deploy, fails=True)
    assert "Install python3 with the router's package manager" in said
    assert "only 200 KB are free" in said
    assert shell(testbed, "ls /opt") == ""


def test_a_full_flash_stops_an_upgrade_but_not_a_run_that_writes_nothing(
    boot, describe, act, publish
):
    testbed = describe(boot(flash_kb=1000))
    act(actions.deploy)
    shell(testbed, "cat /dev/urandom >/opt/filler")
    assert "unchanged" in act(actions.deploy)
    publish({"NEWS": "a change"})
    assert "only 0 KB are free" in act(actions.deploy, fails=True)
    assert "running" in act(actions.status)


def test_a_user_without_sudo_is_told_so(boot, describe, act):
    describe({"port": boot("systemd", python=None).port, "user": "admin"})
    assert "admin cannot use sudo without a password" in act(actions.deploy, fails=True)
