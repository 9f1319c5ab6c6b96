"""Where checkpoints go: a folder, or a URI whose credentials are never shown."""

from __future__ import annotations

import re
from urllib.parse import unquote

HIDDEN = "***"
# The value of any other key of a query is taken for a secret.
PUBLIC_KEYS = frozenset(
    {"region", "scheme", "endpoint_override", "allow_bucket_creation", "allow_bucket_deletion"}
)
# A password may hold an unescaped "/" or "@", so it runs to the last "@".
_USER = re.compile(r"://([^/:]*:.*|[^/]*)@", re.DOTALL)
_QUERY = re.compile(r"[?&]([^=&?]*)=([^&]+)")


class Location(str):
    """Equal to the URI, but formatted and printed without its secrets."""

    __slots__ = ()

    def __format__(self, specification: str) -> str:
        return format(shown(self), specification)

    def __repr__(self) -> str:
        return repr(shown(self))


def guarded(location: str) -> str:
    return Location(location) if _secret_spans(location) else location


def shown(location: str) -> str:
    parts, end = [], 0
    for start, stop in sorted(_secret_spans(location)):
        if start > end:
            parts += [location[end:start], HIDDEN]
        end = max(end, stop)
    return "".join([*parts, location[end:]])


def scrubbed(text: str, location: str) -> str:
    """A library's message may quote the URI, or the parts into which it has split it."""
    secrets = {location[start:stop] for start, stop in _secret_spans(location)}
    secrets |= {part for secret in secrets for part in secret.split(":", 1)}
    secrets |= {unquote(secret) for secret in secrets}
    secrets |= {part for each in secrets for part in re.split("[/@?#]", each) if len(part) > 3}
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        # A short one is a secret only as a word, or it would blot out the message.
        pattern = re.escape(secret) if len(secret) > 7 else rf"(?<!\w){re.escape(secret)}(?!\w)"
        text = re.sub(pattern, HIDDEN, text)
    return text


def without_secrets(text: str) -> str:
    """For a message that may quote any URI."""
    return re.sub(r"\w+://\S+", lambda uri: shown(uri[0]), text)


def _secret_spans(location: str) -> list[tuple[int, int]]:
    if "://" not in location:
        return []
    user = _USER.match(location, location.index("://"))
    pairs = _QUERY.finditer(location)
    spans = [m.span(2) for m in pairs if m[1] not in PUBLIC_KEYS or "@" in unquote(m[2])]
    return [*spans, user.span(1)] if user else spans
