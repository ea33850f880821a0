"""The exceptions."""


class Error(Exception):
    """Any error of ueloop. `hint` says how to mend it, if that is known."""

    __module__ = "ueloop"

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.hint = hint


class InputError(Error, ValueError):
    """The input is wrong, or cannot be carried out in the present state."""

    __module__ = "ueloop"


class ExpectationError(Error, AssertionError):
    """An `expect` step was not met."""

    __module__ = "ueloop"


class FullError(Error):
    """Mode B holds all that it may, or too many events have not been taken."""

    __module__ = "ueloop"


class CardError(Error):
    """The card is missing or faulty. `Card.reset()` may bring it back."""

    __module__ = "ueloop"
