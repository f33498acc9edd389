"""Reads one setting at a time, and says what is wrong with it."""


class SettingsError(ValueError):
    """A setting or a request cannot be obeyed. The text is for the user."""


class Reader:
    """Takes settings out of a file's values one by one, and checks each."""

    def __init__(self, values: dict[str, object]) -> None:
        self.unread = dict(values)

    def has(self, name: str) -> bool:
        return self.unread.get(name) is not None

    def number(self, name: str, low: float, high: float) -> "float | None":
        value = self.unread.pop(name, None)
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise SettingsError(f"{name} must be a number, not {value!r}")
        if not low <= value <= high:
            raise SettingsError(f"{name} must be from {low} to {high}, not {value}")
        return value

    def whole(self, name: str, low: int, high: int) -> "int | None":
        value = self.number(name, low, high)
        if value is None:
            return None
        if value != int(value):
            raise SettingsError(f"{name} must be a whole number, not {value}")
        return int(value)

    def whole_or(self, default: int, name: str, low: int, high: int) -> int:
        value = self.whole(name, low, high)
        return default if value is None else value

    def pin(self, name: str) -> "int | str | None":
        """Some ports know their pins only by name."""
        value = self.unread.get(name)
        if isinstance(value, str) and value[:1].isalpha() and len(value) <= 16:
            del self.unread[name]
            return value
        return self.whole(name, 0, 255)

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        """The first choice is the default."""
        value = self.unread.pop(name, None)
        if value is None:
            return choices[0]
        if value not in choices:
            raise SettingsError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return str(value)
