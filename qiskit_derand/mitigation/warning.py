"""The warning that mitigation gives."""


class MitigationWarning(UserWarning):
    """A value may be further off than its error bar says.

    The message names the values concerned, the cause, and what to do. The same texts are in each
    result's `metadata["mitigation"]["warnings"]`.
    """
