"""The errors and warnings that users see as one message, without a traceback."""

import warnings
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


class InputWarning(UserWarning):
    """Input that can be searched, but may not be what its user means."""


def warn(message: str) -> None:
    """Warn of doubtful input. Only the checks before a search do, so that jobs stay quiet."""
    warnings.warn(message, InputWarning, stacklevel=2)
