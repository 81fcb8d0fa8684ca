"""Quality codes. A bare 0 is good to OPC UA and Wonderware and bad to OPC DA and Ignition, so it is never guessed."""

import re
import unicodedata
from collections.abc import Iterable

from ..schema.readings import BAD, GOOD, UNCERTAIN

_WORDS = (
    (re.compile(r"good|ok$|valid$|normal$|true$|gut$"), GOOD),
    (re.compile(r"uncertain|questionable|doubtful|suspect|substituted|stale"), UNCERTAIN),
    (re.compile(r"bad|invalid|error|fail|false$|schlecht"), BAD),
)


def quality_of(text: str | None, convention: str = "auto") -> int | None:
    """Good, uncertain or bad; None if the text is not understood. No text at all is good."""
    text = unicodedata.normalize("NFKC", text or "").strip().casefold()
    if not text:
        return GOOD
    code = _code(text)
    if code is None:
        return next((quality for word, quality in _WORDS if word.match(text)), None)
    match _convention_of(code) if convention == "auto" else convention:
        case "opc-da":
            return {3: GOOD, 1: UNCERTAIN, 0: BAD}.get(code >> 6 & 3)
        case "opc-ua":
            return min(code >> 30 & 3, BAD)
        case "wonderware":
            return {0: GOOD, 133: GOOD, 16: UNCERTAIN, 1: BAD}.get(code)
        case "ignition":
            return GOOD if code == 192 else BAD
        case "wincc":
            return GOOD if code == 1 else BAD
    return None


def convention_shown_by(texts: Iterable[str]) -> str | None:
    """The convention that some of a column's codes prove, which then explains its zeros."""
    shown = {_convention_of(code) for text in texts if (code := _code(text.strip().casefold())) is not None} - {None}
    return shown.pop() if len(shown) == 1 else None


def _convention_of(code: int) -> str | None:
    if code < 0 or code > 0xFFFF:
        return "opc-ua"
    return "opc-da" if 192 <= code <= 219 or 64 <= code <= 91 else None


def _code(text: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", text):
        return int(text, 16)
    whole = re.fullmatch(r"(-?[0-9]{1,10})(?:[.,]0+)?", text)
    return int(whole[1]) if whole else None
