"""Placing documents among those of an archive."""

import json
import weakref
from contextlib import ExitStack
from ctypes import byref, c_void_p, pointer, string_at
from typing import Any

from . import _library as c
from ._inputs import AnyPath, Documents, as_path
from ._library import bytes_of, call, library, text_of


class Attributor:
    """`corpus` is an archive in any form, or its index; `model` is an adapted model's folder in its place.

    `trust` says how well the archive's own documents were placed.
    """

    def __init__(
        self,
        corpus: object = None,
        *,
        model: AnyPath | None = None,
        by: str | None = None,
        similar: int = 5,
        text_column: str | None = None,
    ) -> None:
        self._attributor = c_void_p()
        weakref.finalize(self, library.suppleo_attributor_close, self._attributor)
        with ExitStack() as stack:
            path, reading = (
                (None, c.InputOptions(notify=c.notify))
                if corpus is None
                else stack.enter_context(as_path(corpus, text_column))
            )
            options = c.AttributorOptions(
                bytes_of(path), bytes_of(model), bytes_of(by), similar, 0, pointer(reading)
            )
            call("attributor_open", byref(options), byref(self._attributor))
        self.trust = text_of(library.suppleo_attributor_trust(self._attributor))

    def attribute(self, texts: object, *, text_column: str | None = None) -> list[dict[str, Any]]:
        """For each document, what a line of `attribute --format jsonl` has."""
        with Documents() as documents:
            documents.add(texts, text_column)
            return [self._place(document) for document in documents]

    def _place(self, document: c_void_p) -> dict[str, Any]:
        found = c_void_p()
        call("attribute", self._attributor, document, byref(found))
        line = c_void_p(library.suppleo_attribution_json(found))
        library.suppleo_attribution_free(found)
        if not line:
            raise MemoryError
        try:
            return dict(json.loads(string_at(line)))
        finally:
            c.free(line)
