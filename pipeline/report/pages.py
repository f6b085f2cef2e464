"""Refill the generated blocks of Markdown pages, and leave the text around them alone.

<!-- begin generated: NAME -->
<!-- end generated -->
"""

import re
from collections.abc import Sequence
from pathlib import Path

from pipeline.errors import InputError, require
from pipeline.records import write_text
from pipeline.report.blocks import Blocks

_MARKER = re.compile(r"^<!-- (?:begin generated: (.+?)|end generated) -->[ \t]*$", re.MULTILINE)


def refresh_pages(pages: Sequence[Path], results: Path) -> list[Path]:
    """Bring the pages up to date with `results`. None is written unless all can be."""
    blocks = Blocks(results)
    texts = {page: refreshed(page, blocks) for page in pages}
    for page, text in texts.items():
        if text != page.read_text(encoding="utf-8"):
            write_text(page, text)
    return list(texts)


def refreshed(page: Path, blocks: Blocks) -> str:
    """The page as it should read."""
    try:
        text = page.read_text(encoding="utf-8")
    except (FileNotFoundError, IsADirectoryError, UnicodeError) as error:
        raise InputError(f"{page} is not a UTF-8 text file: name a Markdown page.") from error
    markers = list(_MARKER.finditer(text))
    begins, ends = markers[::2], markers[1::2]
    require(
        len(begins) == len(ends) and all(m[1] for m in begins) and not any(m[1] for m in ends),
        f"{page}: close each <!-- begin generated: NAME --> with one <!-- end generated -->.",
    )
    parts, done = [], 0
    for begin, end in zip(begins, ends, strict=True):
        parts += [text[done : begin.end()], f"\n\n{blocks.text(begin[1])}\n\n"]
        done = end.start()
    return "".join([*parts, text[done:]])
