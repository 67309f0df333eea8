"""Says in plain words that the disk, and not the program, is at fault."""

import errno

from django.db import DatabaseError

_ADVICE = {
    errno.ENOSPC: "Free some space",
    errno.EDQUOT: "Free some space or raise the quota",
    errno.EFBIG: "Raise the limit on a file's size",
    errno.EROFS: "Make it writable",
}
_SQLITE_FULL, _SQLITE_IOERR, _POSTGRESQL_FULL = 13, 10, "53100"


def disk_fault(error: BaseException | None) -> str:
    """The message for the user, or nothing if the error has another cause."""
    while error:  # a rollback or a clean-up that fails in its turn hides the first error
        if isinstance(error, OSError) and error.errno in _ADVICE:
            return f"The server's disk refused a write: {error.strerror}. {_ADVICE[error.errno]}, then try again."
        if isinstance(error, DatabaseError):
            code = getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF
            if code == _SQLITE_FULL or getattr(error.__cause__, "sqlstate", "") == _POSTGRESQL_FULL:
                return "The database's disk is full. Free some space, then try again."
            if code == _SQLITE_IOERR:
                return "The database's disk is full or failing. Free some space or repair it, then try again."
        error = error.__cause__ or error.__context__
    return ""
