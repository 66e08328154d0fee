"""Trying a request to GWOSC again: a few times after a bad answer, and for hours in an outage."""

import logging
import socket
import sys
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import TypeVar

import requests

from fivevec.config.data import Download
from fivevec.errors import InputError
from fivevec.logs import TRYING_AGAIN

# The most seconds between two tries. Margin: a longer wait would notice the end of an outage later,
# and a shorter one would send more requests to a server that is in trouble.
_LONGEST_WAIT = 300

# The fewest tries within `data.download.outage`. Derived: its default over the longest wait.
_TRIES_IN_OUTAGE = 48

_ADVICE = "If workers have no internet, set data.download.on_submit_host: true"

_log = logging.getLogger(__name__)
Result = TypeVar("Result")


class TransientError(Exception):
    """A failure that is worth another try, after `wait` seconds if the server named a time.

    `progress` says that the try got further than any before it. `outage` says that the server is
    unreachable or out of service, as opposed to giving a bad answer.
    """

    def __init__(
        self, cause: object, wait: float = 0, progress: bool = False, outage: bool = False
    ) -> None:
        """Make the error, with the text of `cause` as its message.

        `wait` is the pause in seconds that the server asked for, or 0 if it named none. `progress`
        says that the failed try got further than any before it, and `outage` that the server is
        unreachable or out of service.
        """
        super().__init__(str(cause))
        self.wait = wait
        self.progress = progress
        self.outage = outage


class ServerError(InputError):
    """A request to the server kept failing, and will not be tried again."""


def retry(
    action: Callable[[], Result],
    what: str,
    settings: Download,
    flaw: Callable[[Result], str] | None = None,
) -> Result:
    """Return the result of `action`, which is repeated with growing waits on a `TransientError`.

    After `settings.attempts` bad answers, raise a `ServerError` that names `what`. Failures in an
    outage are counted apart, and must also have lasted for `settings.outage` hours. A try that got
    further than any before starts both counts afresh. `flaw` returns what is wrong with a result,
    or an empty text. A flawed result is tried again too, but the last try's is returned.
    """
    bad_answers, unanswered, last_answer = 0, 0, time.monotonic()
    while True:
        try:
            result = action()
            if flaw and bad_answers + 1 < settings.attempts and (words := flaw(result)):
                raise TransientError(words)
            return result
        except TransientError as error:
            if error.outage and not error.progress:
                unanswered += 1
            else:
                bad_answers = 0 if error.progress else bad_answers + 1
                unanswered, last_answer = 0, time.monotonic()
            failures = unanswered or bad_answers
            wait = settings.wait * 2 ** max(min(failures, settings.attempts) - 1, 0)
            if failures >= settings.attempts:
                patience = 3600 * settings.outage if unanswered else 0
                if time.monotonic() - last_answer >= patience:
                    raise ServerError(
                        f"{what} failed {failures} times in a row ({error}). Run again to resume. "
                        f"{_ADVICE}"
                    ) from None
                if failures == settings.attempts:
                    _announce_outage(what, error, settings)
                wait = patience / _TRIES_IN_OUTAGE
            wait = min(max(wait, error.wait), _LONGEST_WAIT)
            _log.warning("%s: %s%s%g s", what, error, TRYING_AGAIN, wait)
            time.sleep(wait)


def _announce_outage(what: str, error: TransientError, settings: Download) -> None:
    """Say on the terminal that the address `what` is out of service, and how long it is awaited."""
    print(
        f"fivevec: {what} is out of service ({error}); waiting for up to {settings.outage:g} h "
        f"(data.download.outage). {_ADVICE}",
        file=sys.stderr,
        flush=True,
    )


def means_outage(status: int) -> bool:
    """Tell whether an HTTP status says that the server is out of service or too busy for now."""
    busy = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
    return status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in busy


def failed_request(error: requests.RequestException, progress: bool = False) -> TransientError:
    """Return the `TransientError` that says in a few words why a request got no usable answer.

    A connection that is refused, reset, cut or silent counts as an outage. A host name that does
    not exist and a bad certificate do not, since waiting seldom mends them. `progress` says that
    the request got further than any before it.
    """
    if _host_is_unknown(error):
        return TransientError("there is no host of that name")
    causes = {
        requests.Timeout: ("no answer in time", True),
        requests.exceptions.SSLError: (
            ("its certificate cannot be verified", False)
            if "certificate" in str(error).lower()
            else ("the encrypted connection was cut", True)
        ),
        requests.ConnectionError: ("no connection", True),
        requests.exceptions.ChunkedEncodingError: ("the transfer was cut", True),
        requests.JSONDecodeError: ("the answer is not JSON", False),
    }
    known = (found for kind, found in causes.items() if isinstance(error, kind))
    cause, outage = next(known, (str(error), False))
    return TransientError(cause, progress=progress, outage=outage)


def _host_is_unknown(error: BaseException | None) -> bool:
    """Tell whether a request failed because the name server says that its host does not exist."""
    while error is not None and not isinstance(error, socket.gaierror):
        error = error.__cause__ or error.__context__
    return error is not None and error.errno == socket.EAI_NONAME
