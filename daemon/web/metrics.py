"""The rig's health and last values, for Prometheus."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from thermorig.analysis.result import Result

_STATES = ("idle", "measuring", "no_camera", "fault")
_VERDICTS = ("ok", "warning", "failed")
_LATENCIES = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2.0)


class Metrics:
    """The counts are of what this process has heard. The rest is read from `status` and `result`."""

    def __init__(self) -> None:
        self.status: Mapping[str, Any] | None = None
        self.result: Result | None = None
        self._counts = counts = CollectorRegistry()
        self.latency = Histogram(
            "thermorig_latency_seconds", "From a frame to its estimate", buckets=_LATENCIES, registry=counts
        )
        self.results = Counter("thermorig_results", "Runs that ended", ["status"], registry=counts)
        self.faults = Counter("thermorig_faults", "Faults announced", ["code"], registry=counts)
        for verdict in _VERDICTS:
            self.results.labels(verdict)

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        status, result = self.status, self.result
        yield _gauge("up", "Whether the daemon is heard", status is not None)
        if status:
            yield from _health(status)
        if result:
            yield from _last(result)
        yield from self._counts.collect()


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"thermorig_{name}", meaning, value)


def _one_of(name: str, meaning: str, label: str, choices: tuple[str, ...], chosen: str) -> Metric:
    family = GaugeMetricFamily(f"thermorig_{name}", meaning, labels=[label])
    for choice in choices:
        family.add_metric([choice], choice == chosen)
    return family


def _health(status: Mapping[str, Any]) -> Iterator[Metric]:
    yield _one_of("info", "The rig's name", "rig", (status["rig"],), status["rig"])
    yield _one_of("state", "1 for the present state", "state", _STATES, status["state"])
    yield _gauge("armed", "Whether the source may fire", status["armed"])
    yield _gauge("source_on", "Whether the source is firing", status["source_on"])
    yield _gauge("interlock_open", "Whether the interlock is open", status["interlock"] == "open")
    yield _gauge("frame_rate_hertz", "Frames a second, as measured", status["frame_rate"])
    yield _gauge("free_disk_bytes", "Room for runs", status["free_disk"])
    yield CounterMetricFamily("thermorig_dropped_frames", "Since the daemon began", status["dropped_frames"])


def _last(result: Result) -> Iterator[Metric]:
    yield _one_of("last_status", "1 for the last run's status", "status", _VERDICTS, result.status)
    if result.started:
        began = datetime.fromisoformat(result.started).timestamp()
        yield _gauge("last_run_timestamp_seconds", "When the last run began", began)
    labels = ["method", "name", "unit", "site", "position"]
    place = [result.labels.get(key, "") for key in labels[3:]]
    for field, meaning in (("value", "The last run's values"), ("sigma", "Their standard uncertainties")):
        family = GaugeMetricFamily(f"thermorig_last_{field}", meaning, labels=labels)
        for name, value in result.values.items():
            family.add_metric([result.method, name, value.unit, *place], getattr(value, field))
        yield family
