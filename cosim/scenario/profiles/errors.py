"""The error of a profile that cannot be read as it is."""


class ProfileError(ValueError):
    """Problems with a profile. Each is the key that it concerns, and the text that follows it."""

    def __init__(self, *problems: tuple[str, str]) -> None:
        super().__init__(*problems)
        self.problems = problems
