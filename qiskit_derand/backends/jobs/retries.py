"""Ask a provider again after an error that passes. Only where that cannot cost anything twice."""

import re
import socket
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from ...support.progress import checkpoint

_Answer = TypeVar("_Answer")

PAUSES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""Seconds between tries."""

SUBMISSION_PAUSES = (*PAUSES, *[60.0] * 9)
"""IBM takes five jobs a minute, which other calls and other people may be using up."""

_NEVER_CONNECTED = {"NewConnectionError", "ConnectTimeoutError", "ConnectTimeout", "ConnectError"}

_NETWORK_ERRORS = {"TransportError", "ProtocolError", "MaxRetryError", "IncompleteRead"}
"""Of httpx, urllib3 and http.client. Those of requests are `OSError`s."""

_NOT_THE_NETWORK = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError)


class RetryPolicy:
    """Shared by the jobs of a round, so that a dead connection is waited out only once."""

    def __init__(self) -> None:
        self._failures = 0

    def ask(self, request: Callable[[], _Answer]) -> _Answer:
        while True:
            try:
                answer = request()
            except Exception as error:
                if self._failures >= len(PAUSES) or not passes(error):
                    raise
                pause(PAUSES[self._failures])
                self._failures += 1
            else:
                self._failures = 0
                return answer


def when_admitted(submit: Callable[[], _Answer]) -> _Answer:
    """Submit a job, and again for as long as it is certain that the provider has none."""
    for seconds in SUBMISSION_PAUSES:
        try:
            return submit()
        except Exception as error:
            if not (passes(error) and made_no_job(error)):
                raise
        pause(seconds)
    return submit()


def pause(seconds: float) -> None:
    checkpoint()
    time.sleep(seconds)
    checkpoint()


def made_no_job(error: BaseException) -> bool:
    """Whether a submission was turned away, or never got through. Otherwise it may have arrived."""
    for cause in _chain(error):
        if (status := _http_status(cause)) is not None:
            return 400 <= status < 500 and status != 408
        names = {kind.__name__ for kind in type(cause).__mro__}
        if isinstance(cause, ConnectionRefusedError | socket.gaierror):
            return True
        if names & {*_NEVER_CONNECTED, "IBMInputValueError"}:
            return True
    return False


def passes(error: BaseException) -> bool:
    """Whether the network or a busy server is behind an error, and not the job itself."""
    for cause in _chain(error):
        if (status := _http_status(cause)) is not None:
            return status >= 500 or status in (408, 429)
        if isinstance(cause, OSError) and not isinstance(cause, _NOT_THE_NETWORK):
            return True
        names = {kind.__name__ for kind in type(cause).__mro__}
        if names & {*_NETWORK_ERRORS, "RequestsApiError", "JobTimeoutError"}:
            return True
    return False


def is_denial(error: BaseException) -> bool:
    """Whether the provider turned the account away, which says nothing of the job."""
    return any(
        _http_status(cause) in (401, 403)
        or isinstance(cause, PermissionError)
        or re.search("Authenticat|Authoriz|Forbidden", type(cause).__name__)
        for cause in _chain(error)
    )


def _http_status(error: BaseException) -> int | None:
    response = getattr(error, "response", None)
    if isinstance(response, dict):  # botocore's, as on Braket
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    for owner in (error, response):
        if isinstance(status := getattr(owner, "status_code", None), int) and status > 0:
            return status
    return None


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """Clients wrap a network's errors in their own."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
