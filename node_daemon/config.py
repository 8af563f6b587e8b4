"""The daemon's settings, which `meshtune deploy` writes."""

from __future__ import annotations

from dataclasses import dataclass, field

from node_daemon.rescue import Timing


@dataclass(frozen=True)
class Config:
    """`wired` says that the controller reaches this router without the mesh radios.

    `mesh_ids` names the mesh of a radio that has no peer to learn it from.
    """

    name: str
    token: str
    port: int = 7741
    wired: bool = True
    sample_s: float = 10.0
    rss_s: float = 300.0
    backlog: int = 720
    mesh_ids: dict[str, str] = field(default_factory=dict)
    timing: Timing = field(default_factory=Timing)
    format: int = 1

    def __post_init__(self) -> None:
        if len(self.token) < 16:
            raise ValueError("the token needs 16 characters or more")
        if min(self.sample_s, self.rss_s, self.backlog) <= 0:
            raise ValueError("periods and the backlog must be above zero")
