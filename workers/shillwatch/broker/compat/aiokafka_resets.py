"""Makes a write to a connection that was just reset fail as an outage does.

uvloop raises RuntimeError there, and aiokafka expects only OSError.
"""

from typing import Any

from aiokafka.conn import AIOKafkaConnection, CloseReason

_send = AIOKafkaConnection.send


def _send_if_open(self: AIOKafkaConnection, request: Any, expect_response: bool = True) -> Any:
    if self._writer and self._writer.is_closing():
        self.close(CloseReason.CONNECTION_BROKEN)
    return _send(self, request, expect_response)


def notice_resets() -> None:
    """For every aiokafka client of this process, Faust's included."""
    AIOKafkaConnection.send = _send_if_open
