"""What a file's last bytes say about whether all of it has come."""

import re

TAIL_BYTES = 66_000  # a ZIP's end record lies within this much of its end
_BLANK = b" \t\r\n\0\x1a,;|"
_NUMBER = r"(\d{1,3}(?:,\d{3})+|\d{1,12})"
_COUNTS = (
    re.compile(rf"(?i)(?:\b(?:record|row)s?[ _]?count|^\W*(?:total |number of )?(?:records|rows))\W+{_NUMBER}\W*$"),
    re.compile(rf"(?i)^\W*(?:(?:end|trailer)\b\D*)?{_NUMBER} (?:rows?|records?)\b"),
)
_TRAILER = re.compile(r"(?i)^\W*trailer\b")
_NO_COUNT = re.compile(r"\d+(?:[-/:.]\d+)+|\b20\d{6}\b")  # dates, times and sums of money


def ends_abruptly(head: bytes, tail: bytes) -> bool:
    """Many sound files have no last line break, so this is a reason to wait and never one to refuse."""
    if head.startswith(b"PK\x03\x04"):
        return b"PK\x05\x06" not in tail
    last = tail.rstrip(b"\0")[-1:]  # UTF-16 pads each letter
    if b"\0\0\0" in tail:  # a writer that reserved the whole size first has yet to fill it
        return True
    if head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        return last not in (b">", b"\n", b"\r")
    return last not in (b"\n", b"\r", b"\x1a") and not trailer_counts(tail)


def trailer_counts(content: bytes) -> list[int]:
    """The numbers in the last line that may be its count of rows. A trailer can also carry totals."""
    if content.startswith(b"PK\x03\x04"):
        return []
    lines = content[-1000:].replace(b"\0", b"").rstrip(_BLANK).splitlines()
    line = lines[-1].decode("latin-1") if lines else ""
    for pattern in _COUNTS:
        if found := pattern.search(line):
            return [int(found[1].replace(",", ""))]
    return [int(it) for it in re.findall(r"\b\d{1,12}\b", _NO_COUNT.sub("", line))] if _TRAILER.match(line) else []


def count_rows(content: bytes) -> int:
    """The lines that are not blank, less the header and any trailer."""
    return max(0, sum(bool(line.strip(_BLANK)) for line in content.splitlines()) - 1 - bool(trailer_counts(content)))


def trailer_surplus(content: bytes) -> int | None:
    """By how much the trailer's count exceeds the rows, if there is one."""
    counts = trailer_counts(content)
    rows = count_rows(content) if counts else 0
    return min((count - rows for count in counts), key=abs, default=None)
