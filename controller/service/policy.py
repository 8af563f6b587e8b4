"""The settings that decisions depend on. A run stores them in its trace."""

from datetime import datetime
from typing import Annotated, Self

from croniter import CroniterError, croniter
from pydantic import BeforeValidator, Field, field_validator, model_validator

from algorithms.api import objective_for
from algorithms.registry import get_algorithm
from controller.service import times
from inventory.errors import InputError
from inventory.schema import Closed, dotted, validate
from measurement.estimate import DEFAULT_FRAMES

Seconds = Annotated[float, BeforeValidator(times.seconds_of), Field(ge=0, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]


class Policy(Closed):
    """Each field is the option of `meshtune run` with the same name."""

    algorithm: str = "auto"
    objective: str | None = None
    time_limit: float = Field(10.0, gt=0, le=1e6)
    seed: int = Field(0, ge=0)
    iterations: int | None = Field(None, ge=1)
    keep_links: bool = False
    options: dict[str, str] = Field(default_factory=dict)

    interval: Seconds = Field(300.0, gt=0)
    cron: str | None = None
    hours: str | None = None
    timezone: str = "UTC"
    min_gap: Seconds = 1800.0
    observe: bool = False

    threshold: Share = 0.15
    min_airtime: Share = 0.05
    revert_drop: Share = Field(0.1, gt=0)
    frames: int = Field(DEFAULT_FRAMES, ge=1, le=1000)
    stale_after: Seconds = Field(60.0, gt=0)

    @field_validator("cron")
    @classmethod
    def _cron(cls, text: str | None) -> str | None:
        try:
            if text is not None:
                croniter(text, 0).get_next()
        except (CroniterError, ValueError):
            raise InputError(f"{text!r} is not a cron expression that ever comes due") from None
        return text

    @field_validator("hours")
    @classmethod
    def _hours(cls, text: str | None) -> str | None:
        return text if text is not None and times.hours_of(text) else None

    @field_validator("timezone")
    @classmethod
    def _timezone(cls, name: str) -> str:
        return times.zone_of(name).key

    @model_validator(mode="after")
    def _repeatable(self) -> Self:
        if self.cron and any(part.lower().startswith("r") for part in self.cron.split()):
            raise InputError("a cron expression with random times cannot be replayed")
        return self

    def goal(self) -> str:
        """The objective. Raises InputError if the algorithm or its options are wrong."""
        chosen = get_algorithm(self.algorithm)
        given = {name.replace("-", "_"): value for name, value in self.options.items()}
        validate(chosen.options, given, place=lambda at: f"{chosen.name} option {dotted(at)}")
        return objective_for(chosen, self.objective)

    def due_after(self, time: float, started: float) -> float:
        if self.cron:
            return float(croniter(self.cron, self._local(time)).get_next(float))
        return started + ((time - started) // self.interval + 1) * self.interval

    def open_at(self, time: float) -> bool:
        return self.hours is None or times.within_hours(self.hours, self._local(time))

    def _local(self, time: float) -> datetime:
        try:
            return datetime.fromtimestamp(time, times.zone_of(self.timezone))
        except (ValueError, OverflowError):
            raise InputError(f"the time {time:g} has no date, which cron and hours need") from None

    def __str__(self) -> str:
        when = f"at {self.cron!r}" if self.cron else f"every {times.duration(self.interval)}"
        verb = "proposing" if self.observe else "applying"
        hours = f" within {self.hours} {self.timezone}" if self.hours else ""
        return f"planning with {self.algorithm} {when}, {verb} gains of {self.threshold:.0%}{hours}"
