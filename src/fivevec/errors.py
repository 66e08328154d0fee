"""The errors that users see as one message, without a traceback."""

from pathlib import Path


class InputError(Exception):
    """A mistake in the user's configuration or files.

    The message names the file or key, what is wrong and what to do.
    """


class DamagedFileError(InputError):
    """One of our own intermediate files cannot be read back as it was written."""

    def __init__(self, path: str | Path, cause: str) -> None:
        super().__init__(f"{path} is damaged ({cause})")
        self.path = Path(path)
