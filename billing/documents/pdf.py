"""Documents as PDF. Their text reaches Typst as JSON, never as markup, and only our own fonts are used."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import cast

import msgspec
import typst

from billing.documents import bills
from billing.documents.layout import Document
from billing.models import Bill

HERE = Path(__file__).parent
MEDIA_TYPE = "application/pdf"


def render(bill: Bill, *, language: str | None = None) -> bytes:
    return draw([bills.compose(bill, language=language)])


def draw(documents: Sequence[Document], *, duplex: bool = False) -> bytes:
    """One file, and the same bytes each time. With `duplex`, each document starts on a sheet of its own."""
    data = msgspec.json.encode({"documents": documents, "duplex": duplex}).decode()
    compiler = typst.Compiler(HERE / "document.typ", font_paths=_fonts(), sys_inputs={"data": data})
    # Tags serve a screen reader, and only slow a batch for the printer.
    return cast(bytes, compiler.compile(format="pdf", pdf_tags=len(documents) == 1))


@cache
def _fonts() -> typst.Fonts:
    return typst.Fonts(include_system_fonts=False, font_paths=[HERE / "fonts"])
