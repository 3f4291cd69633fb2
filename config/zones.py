"""Parts of the picture, as settings give them."""

from typing import Annotated

from pydantic import Field

from thermorig.config.section import Section


class Zone(Section):
    """A rectangle, in pixels, from its top left corner."""

    x: Annotated[int, Field(ge=0)]
    y: Annotated[int, Field(ge=0)]
    width: Annotated[int, Field(ge=1)]
    height: Annotated[int, Field(ge=1)]
