"""One log format for the command line, the service and its engine processes.

An entry has a message and fields. Fields are JSON, so no caller's text can forge a line.
"""

import json
import logging
import traceback
from datetime import UTC, datetime
from enum import StrEnum


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


def fields(**values: object) -> dict[str, object]:
    """Return the value for a logger's `extra` argument."""
    return {"fields": values}


def start_logging(format_: str = LogFormat.TEXT) -> None:
    _formatter.as_json = format_ == LogFormat.JSON
    handler = logging.StreamHandler()
    handler.setFormatter(_formatter)
    logging.basicConfig(handlers=[handler])
    for package in ("earwise", "earwise_service"):
        logging.getLogger(package).setLevel(logging.INFO)


class _Formatter(logging.Formatter):
    as_json = False

    def format(self, record: logging.LogRecord) -> str:
        time, values = datetime.fromtimestamp(record.created, UTC), getattr(record, "fields", {})
        trace = _trace(record.exc_info[1]) if record.exc_info and record.exc_info[1] else ""
        if self.as_json:
            entry = {"time": time.isoformat(), "level": record.levelname.lower()}
            entry |= {"message": record.getMessage(), **values}
            return json.dumps(entry | ({"traceback": trace} if trace else {}))
        words = [f"{time.astimezone():%Y-%m-%d %H:%M:%S}", record.levelname, record.getMessage()]
        words += (f"{name}={json.dumps(value)}" for name, value in values.items())
        return " ".join(words) + (trace and f"\n{trace}")


_formatter = _Formatter()


def _trace(error: BaseException) -> str:
    """Leave out the exception's own message, which may quote a transcript."""
    cause = f"{_trace(error.__cause__)}\nThat caused:\n" if error.__cause__ else ""
    reason = f": {error.strerror}" if isinstance(error, OSError) else ""
    frames = "".join(traceback.format_tb(error.__traceback__))
    return f"{cause}{frames}{type(error).__name__}{reason}"
