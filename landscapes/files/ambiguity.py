"""The refusal of a file that can be read in two ways."""

from collections.abc import Mapping, Sequence

from landscapes.inputs.errors import InputError


class AmbiguousFile(InputError):
    """`at_face_value` has the keys that settle it for the plainest reading."""

    def __init__(self, message: str, **at_face_value: object) -> None:
        super().__init__(message)
        self.at_face_value: Mapping[str, object] = at_face_value
        self.captions: Sequence[Sequence[str]] = ()  # a matrix's corner, and its rows of title
