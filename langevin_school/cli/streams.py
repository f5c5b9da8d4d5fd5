"""Standard output and error that cannot stop a command before it has saved its work."""

from typing import Any, TextIO


class TolerantStream:
    """A stream that flushes every write, and records a failure instead of raising it.

    The device may be full, or the reader of a pipe may have gone, as `head` does.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream  # None if the process was started with it closed
        self.was_used = False
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        if self._stream and not self.failure:
            try:
                self._stream.write(text)
                self._stream.flush()
            except OSError as error:
                self.failure = error
        self.was_used |= bool(text)
        return len(text)

    def flush(self) -> None:
        """Do nothing, since every write is flushed."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
