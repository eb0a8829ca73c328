"""Find a user's file, and turn every failure to read it into an InputError."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from dtot.errors import DtotError, InputError

AnyPath = str | PathLike[str]


def existing_file(path: AnyPath) -> Path:
    """Return `path`, with `~` expanded, if it is a file that can be read and is not empty."""
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise InputError(f"{file} is a folder, but path must name a file.")
        if not file.exists():
            raise InputError(f"The file {file.absolute()} does not exist. Check path.")
        if not file.is_file():
            raise InputError(f"{file} is a pipe or a device, but path must name an ordinary file.")
        if not first_bytes(file):
            raise InputError(f"{file} is empty.")
    except (OSError, RuntimeError, TypeError) as error:
        raise InputError(f"Cannot open {path}: {error}.") from None
    return file


def first_bytes(file: Path) -> bytes:
    """The start of a file, which tells its format better than its name does."""
    with file.open("rb") as stream:
        return stream.read(128)


@contextmanager
def parsing(file: Path, kind: str) -> Iterator[None]:
    """Blame `file` for what a parser raises inside: on damaged input, parsers raise nearly anything."""
    try:
        yield
    except (DtotError, Warning):
        raise
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(f"Cannot read {file} as {kind}; it may be damaged or cut short: {cause}.") from error


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a `value` of `option` that is not among `choices`."""
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join `items` for a message, leaving off those past `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Write '1 row' or '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
