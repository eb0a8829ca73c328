"""Users' text, made safe for where it goes."""

import hashlib
import re


def metric_key(text: str) -> str:
    """A key that MLflow accepts. Where `text` has to change, a hash keeps it apart from similar ones."""
    parts = re.sub(r"[^\w .:/-]", "_", text).split("/")
    key = "/".join(re.sub(r"^\.*$|^\.\.", "_", part) for part in parts)[:240]
    return key if key == text else f"{key}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def without_secrets(text: str) -> str:
    """`text` without the password of any URL in it."""
    return re.sub(r"(://[^/:@\s]*):[^/\s]*@", r"\1:***@", text)


def split_override(override: str) -> tuple[str, str]:
    """The key and the value of a Hydra override, without its prefix and quotes."""
    key, _, value = override.partition("=")
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return key.lstrip("+~"), value[1:-1] if quoted else value


def group_of(override: str) -> str:
    """The first word of an override's key."""
    return split_override(override)[0].partition(".")[0]
