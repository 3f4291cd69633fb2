"""The forms of what a rig publishes. Later releases may add keys, so none of these forbids more."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from thermorig.analysis.result import SCHEMA, Status, Value
from thermorig.config.errors import Notice

_Count = Annotated[int, Field(ge=0)]
_Run = Annotated[str, Field(pattern=r"^\d{6,11}-\d{8}T\d{6}Z$")]
_Time = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$", description="UTC")]


class Versioned(BaseModel):
    version: int = Field(alias="schema", json_schema_extra={"const": SCHEMA})


class Item(BaseModel):
    """A point of a scan, a defect or a rod."""

    values: dict[str, Value]
    status: Status = "ok"
    warnings: list[Notice] = []
    diagnostics: dict[str, Any] = {}


class Source(BaseModel):
    """The file, or the folder of frames, that was analysed."""

    name: str
    size: _Count = Field(alias="bytes")
    date: _Time | None = None
    date_from: Literal["recording", "file"] | None = Field(
        None, description="Whether the date is the recording's own, or when the file was last modified"
    )
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")] | None = None


class Diagnostics(BaseModel):
    """Each method adds keys of its own."""

    exact_inputs: list[str] = Field(
        [], description="The dotted keys of the settings that entered the estimate with no uncertainty"
    )


class Result(Versioned):
    """A failed result has its reasons in `warnings`, and no values."""

    model_config = ConfigDict(
        json_schema_extra={
            "if": {"properties": {"status": {"const": "failed"}}},
            "then": {"properties": {"values": {"maxProperties": 0}, "warnings": {"minItems": 1}}},
        }
    )

    method: str
    status: Status
    values: dict[str, Value]
    items: list[Item]
    warnings: list[Notice]
    diagnostics: Diagnostics
    run: _Run | None = None
    started: _Time | None = None
    labels: dict[str, str] = {}
    source: Source | None = None
    settings: dict[str, Any] = Field({}, description="Of a result from a file or an array, in SI")


class Header(Versioned):
    rig: str
    boot: str = Field(description="New at each start of the daemon")
    seq: int = Field(ge=1, description="Counted for each topic")
    time: _Time
    run: _Run | None = None


class StatusMessage(Header):
    state: Literal["idle", "measuring", "no_camera", "fault"]
    armed: bool
    source_on: bool
    interlock: Literal["open", "closed", "none"]
    fault: Notice | None
    next_scheduled: float | None = Field(description="s")
    frame_rate: float = Field(description="Hz")
    dropped_frames: _Count
    free_disk: _Count = Field(description="bytes")
    phase: str | None = None


class EstimateMessage(Header):
    run: _Run
    frame: _Count
    phase: str
    elapsed: float = Field(description="s")
    latency: float = Field(description="s from the frame's arrival")
    values: dict[str, Value] = {}


class PointMessage(Header, Item):
    run: _Run
    point: int = Field(ge=1)
    points: int = Field(ge=1)
    place: tuple[float, float] | None = Field(description="x and y, in m")
    crack: bool


class ResultMessage(Header, Result):
    run: _Run


class FaultMessage(Header):
    code: str
    message: str


class FrameMessage(Header):
    """The pixels are the message's third part. Times `scale`, they are in `unit`."""

    dtype: str
    shape: tuple[_Count, _Count]
    scale: float
    unit: str


class MqttResult(Result):
    rig: str
    run: _Run


class MqttLink(Versioned):
    rig: str
    state: Literal["online", "rig_unreachable", "offline"]


FORMS: dict[str, type[BaseModel]] = {
    "result": Result,
    "status-message": StatusMessage,
    "estimate-message": EstimateMessage,
    "point-message": PointMessage,
    "result-message": ResultMessage,
    "fault-message": FaultMessage,
    "frame-message": FrameMessage,
    "mqtt-result": MqttResult,
    "mqtt-link": MqttLink,
}
