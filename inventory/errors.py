"""The error for anything a user gave us that cannot be used."""

from os import PathLike


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cause."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        super().__init__(cause, file, place)
        self.cause, self.file, self.place = cause, file, place

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.place, self.cause) if part)

    def within(self, file: str | PathLike[str] | None, place: str | None = None) -> "InputError":
        """The same error, with the file and place filled in where it had none."""
        return InputError(self.cause, self.file or file, self.place or place)
