"""One structured line per log entry on standard error, the libraries' entries included."""

import logging
import math

import structlog
from structlog.typing import Processor

from shillwatch.config import Settings, misspelt_variables

log: structlog.stdlib.BoundLogger = structlog.get_logger("shillwatch")

REPEAT_INTERVAL = 10.0
"""Seconds. While a broker is down, the clients would otherwise log a hundred lines a second."""


class WithoutRepeats(logging.Filter):
    """Passes one entry per REPEAT_INTERVAL from each line of a library's code."""

    def __init__(self) -> None:
        super().__init__()
        self._last_logged: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name == "shillwatch":
            return True
        place = record.pathname, record.lineno
        if 0 <= record.created - self._last_logged.get(place, -math.inf) < REPEAT_INTERVAL:
            return False
        self._last_logged[place] = record.created
        return True


def start_logging(settings: Settings) -> None:
    shared: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    render: Processor = (
        structlog.processors.JSONRenderer()
        if settings.log_format == "json"
        else structlog.dev.ConsoleRenderer(colors=False)
    )
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler()
    handler.setFormatter(
        formatter(
            foreign_pre_chain=shared,
            processors=[
                formatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                render,
            ],
        )
    )
    # The libraries stay quiet at every level: their debug entries hold records and credentials.
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    logging.getLogger("shillwatch").setLevel(settings.log_level.upper())
    # Faust logs under the module of each subclass.
    for subclasses in ("shillwatch.stream", "shillwatch.broker.compat"):
        logging.getLogger(subclasses).setLevel(logging.ERROR)
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    # A new cluster gives this error while it creates its own topics, and aiokafka asks again.
    handler.addFilter(lambda entry: "CoordinatorNotAvailable" not in entry.getMessage())
    handler.addFilter(WithoutRepeats())
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *shared, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
    for name, meant in misspelt_variables().items():
        log.warning("unknown setting is ignored", name=name, did_you_mean=meant)
