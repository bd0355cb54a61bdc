"""Keeping the warnings that a step logs, so that its result can carry them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[logging.Handler | None] = ContextVar("collector", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that gains each warning logged within the block, but not those of other threads' steps."""
    logger = logging.getLogger("lastmile")
    collector = _Collector(logging.WARNING)
    token = _collector.set(collector)
    logger.addHandler(collector)
    try:
        yield collector.warnings
    finally:
        logger.removeHandler(collector)
        _collector.reset(token)


class _Collector(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if _collector.get() is not self:
            return
        self.warnings.append(record.getMessage())
        # Python prints a warning that no handler takes, and this one must not change that.
        handlers = [*logging.getLogger("lastmile").handlers, *logging.getLogger().handlers]
        if logging.lastResort and all(isinstance(handler, _Collector) for handler in handlers):
            logging.lastResort.handle(record)
