"""What is known of a provider's job: that it is being sent, its id, or what it returned."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..support.storage import decode_array, encode_array


class Rows(NamedTuple):
    """The outcomes of consecutive rows: row r has the next `sizes[r]` bit strings."""

    bits: np.ndarray
    counts: np.ndarray
    sizes: np.ndarray


@dataclass(frozen=True, eq=False)
class Receipt:
    """Without a `job_id`, the job may or may not have reached the provider."""

    job_id: str | None = None
    returned: list[Rows | None] | None = None
    """One entry for each of the job's pubs."""
    ran_at: float | None = None
    has_raised: bool = False
    """Whether asking for it gave an error that does not pass. It gets one more chance."""
    instance: str | None = None
    """The part of the user's account that it went to."""
    is_tagged: bool = True

    def to_json(self) -> dict[str, Any]:
        pubs = None if self.returned is None else [_encoded(each) for each in self.returned]
        return {**vars(self), "returned": pubs}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        pubs = data["returned"] and [x and Rows(*map(decode_array, x)) for x in data["returned"]]
        return cls(**{**data, "returned": pubs})


def _encoded(rows: Rows | None) -> list[dict[str, Any]] | None:
    return None if rows is None else [encode_array(array) for array in rows]


class Receipts:
    """Where receipts are kept from one process to the next. This one keeps none."""

    prefix: str | None = None
    """Unique to the run, and the same when it is resumed. None if nothing is kept."""

    def get(self, name: str) -> Receipt | None:
        return None

    def put(self, name: str, receipt: Receipt | None) -> None:
        """None says that the job is known to have failed, so that it may be sent again."""

    def settled(self, names: list[str]) -> None:
        """These are all the jobs of a round."""
