"""What an operator may ask of `auto` besides the objective."""

from pydantic import Field

from algorithms.run import Options
from inventory.schema import Channel


class AutoOptions(Options):
    retune_price: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="Worst airtime that each retuned radio must gain; 0 retunes freely",
    )
    max_retuned: int | None = Field(
        None, ge=0, description="Most radios that may leave their current channel"
    )
    min_spacing_mhz: int = Field(
        0, ge=0, description="Least distance between the channels of one router's radios"
    )
    control_channel: Channel | None = Field(
        None, description="A channel on which every router keeps a radio"
    )
