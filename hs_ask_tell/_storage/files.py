"""Writing a file so that a crash leaves either the old one or the new one."""

import contextlib
import os
import shutil
import uuid
from pathlib import Path


def replace_durably(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the file, flush to disk, and rename."""
    target = Path(path).resolve()  # A symbolic link stays one.
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        message = f"Could not save, and any earlier file is unchanged: {error.strerror or error}"
        raise OSError(error.errno, message, os.fspath(path)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    # The rename is on disk once its directory is. Windows and some mounts cannot sync one.
    with contextlib.suppress(OSError):
        directory = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
