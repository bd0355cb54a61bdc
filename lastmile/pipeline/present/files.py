"""Writing pages atomically: to a draft file first, which then replaces the page."""

import time
import uuid
from contextlib import suppress
from pathlib import Path

from lastmile.errors import InputError

DRAFT_PATTERN = "." + "[0-9a-f]" * 32 + ".part"
SECONDS_UNTIL_A_DRAFT_IS_ABANDONED = 600


def write_page(path: Path, html: str, remedy: str = "Name a writable file with --output.") -> Path:
    """Write a page and return its path. Whoever opens it meanwhile finds the old page or the new, never a part."""
    path = path.expanduser()
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device must be written to, never replaced.
            path.write_text(html, encoding="utf-8")
        else:
            _replace(path.resolve(), html)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. {remedy}") from None
    return path


def _replace(file: Path, html: str) -> None:
    draft = file.with_name(f".{uuid.uuid4().hex}.part")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(html, encoding="utf-8")
        draft.replace(file)
    finally:
        with suppress(OSError):
            draft.unlink()
    _delete_abandoned_drafts(file.parent)


def _delete_abandoned_drafts(folder: Path) -> None:
    """Delete the old drafts of writers that were killed before they could delete their own."""
    for draft in folder.glob(DRAFT_PATTERN):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > SECONDS_UNTIL_A_DRAFT_IS_ABANDONED:
                draft.unlink()
