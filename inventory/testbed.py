"""The testbed file: which routers exist, how to reach them, and what a plan may do to them."""

import ipaddress
from collections import Counter
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from inventory.files import FilePath, write_file
from inventory.limits import MAX_RADIOS
from inventory.schema import Channels, Closed
from inventory.yamlfile import read_yaml


def _printable(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError(f"{text!r} is empty or has control characters")
    return text.strip()


def _whole(value: Any) -> Any:
    """YAML gives text, which a Literal of numbers would refuse."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def _named(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


Name = Annotated[str, AfterValidator(_printable)]
# These reach SSH settings that a shell may expand (ProxyCommand's %h and %r).
Host = Annotated[str, Field(pattern=r"^[\w:][\w.:%-]*$")]
User = Annotated[str, Field(pattern=r"^\w[\w.@-]*$")]
Jump = Annotated[str, Field(pattern=r"^[\w\[][\w.:@,%\[\]-]*$")]
Port = Annotated[int, Field(ge=1, le=65535)]
Seconds = Annotated[float, Field(gt=0, le=3600)]


class Ssh(Closed):
    """How to log in. What is left out comes from ~/.ssh/config."""

    user: User | None = None
    port: Port | None = None
    jump: Jump | None = None
    key: Name | None = None
    known_hosts: Name | None = None


class RadioSettings(Closed):
    """Limits on one radio, on top of what its router reports."""

    name: Name
    channels: Channels | None = None
    pinned: bool = False
    mesh_id: Name | None = None


class Router(Ssh):
    """One router. `management: mesh` says that the controller reaches it over the radios."""

    name: Name
    host: Host
    transport: Literal["ssh", "loopback"] = "ssh"
    daemon_port: Port = 7741
    token: Name | None = None
    management: Literal["wired", "mesh"] = "wired"
    address: Name | None = None
    gateway: bool = False
    demand_mbps: float = Field(0.0, ge=0)
    x: float | None = None
    y: float | None = None
    radios: tuple[Annotated[RadioSettings, BeforeValidator(_named)], ...] = Field(
        (), max_length=MAX_RADIOS
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _no_repeats([radio.name for radio in self.radios], "radio")
        if self.address:
            ipaddress.IPv4Address(self.address)
        if self.transport == "loopback":
            if not ipaddress.ip_address(self.host).is_loopback:
                raise ValueError("transport loopback is unencrypted, so host must be 127.x or ::1")
            if not self.token:
                raise ValueError("transport loopback needs a token")
        return self

    def radio(self, name: str) -> RadioSettings:
        return next((r for r in self.radios if r.name == name), None) or RadioSettings(name=name)


class InterferenceSettings(Closed):
    model: Literal["range", "two-hop", "rss"] = "rss"
    range_m: float = Field(180.0, gt=0)
    threshold_dbm: float = Field(-82.0, lt=0)


class DaemonSettings(Closed):
    """Seconds, for every daemon: the measurement frame, and the pace of a hunt for the mesh."""

    sample_s: Seconds = 10.0
    hello_s: Seconds = 2.0
    lost_s: Seconds = 60.0
    dwell_s: Seconds = 20.0
    rest_s: Seconds = 120.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 2 * self.hello_s <= self.dwell_s < self.lost_s / 2:
            raise ValueError("dwell_s must be at least twice hello_s, and under half of lost_s")
        return self


class RolloutSettings(Closed):
    """Routers switch `delay_s` after they are told, and revert unless confirmed in `confirm_s`."""

    delay_s: Seconds = 5.0
    confirm_s: Seconds = 90.0


class Testbed(Closed):
    """A testbed file. `channels` of None allows whatever the routers report."""

    __test__ = False  # not a pytest class, despite the name

    format: Annotated[Literal[1], BeforeValidator(_whole)] = 1
    simulated: bool = False
    channels: Channels | None = None
    width_mhz: Annotated[Literal[20, 40, 80], BeforeValidator(_whole)] = 20
    interference: InterferenceSettings = InterferenceSettings()
    ssh: Ssh = Ssh()
    daemon: DaemonSettings = DaemonSettings()
    rollout: RolloutSettings = RolloutSettings()
    journal: Name | None = None
    routers: tuple[Router, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _no_repeats([router.name for router in self.routers], "router")
        return self

    def router(self, name: str) -> Router:
        return {router.name: router for router in self.routers}[name]

    def login(self, router: Router) -> Ssh:
        """The router's own SSH settings over the testbed's."""
        own = router.model_dump(include=set(Ssh.model_fields), exclude_none=True)
        return self.ssh.model_copy(update=own)


def _no_repeats(names: list[str], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{what} {name!r} is listed twice")


def read_testbed(path: FilePath) -> Testbed:
    return read_yaml(path, Testbed)


def write_testbed(testbed: Testbed, path: FilePath) -> None:
    data = {"format": testbed.format} | testbed.model_dump(mode="json", exclude_defaults=True)
    text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_file(path, text, private=any(router.token for router in testbed.routers))
