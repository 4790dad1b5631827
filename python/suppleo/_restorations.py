"""The lacunae of some documents, and those documents' restored texts."""

from ctypes import c_void_p
from html import escape
from typing import Any, NamedTuple

from ._inputs import Documents
from ._library import RawResult, library, text_of
from ._results import Lacuna, lacuna_of

SHOWN_LACUNAE, SHOWN_READINGS = 50, 3


class Filling(NamedTuple):
    begin: int
    end: int
    probability: float
    whole: bytes
    secure: bytes


class Source(NamedTuple):
    name: str
    text: bytes
    fillings: list[Filling]

    def restored(self, threshold: float, secure: bool) -> str:
        parts, at = [], 0
        for each in self.fillings:
            if secure or each.probability >= threshold:
                parts += [self.text[at : each.begin], each.secure if secure else each.whole]
                at = each.end
        return text_of(b"".join([*parts, self.text[at:]]))


class Restorations(list[Lacuna]):
    """`refused` has the message for each document that could not be read."""

    refused: list[str]
    _sources: dict[int | None, Source]

    @classmethod
    def _of(cls, documents: Documents) -> "Restorations":
        def source_of(document: c_void_p) -> Source:
            return Source(
                text_of(library.suppleo_document_id(document)),
                library.suppleo_document_text(document) or b"",
                [],
            )

        made = cls()
        made.refused = documents.refused
        made._sources = {document.value: source_of(document) for document in documents}
        return made

    def _add(self, raw: RawResult) -> None:
        source = self._sources[raw.document]
        self.append(lacuna_of(raw, source.text))
        probability = self[-1].candidates[0].probability if raw.count else 0
        source.fillings.append(Filling(raw.begin, raw.end, probability, raw.written, raw.written_secure))

    def records(self, top: int = 1) -> list[dict[str, Any]]:
        """For `pandas.DataFrame`: a row for each of a lacuna's best readings."""
        return [record for lacuna in self for record in lacuna.records(top)]

    def texts(self, *, threshold: float = 0, secure: bool = False) -> dict[str, str]:
        """By id, each text with its best readings in brackets, or with only their secure parts."""
        texts = {source.name: source.restored(threshold, secure) for source in self._sources.values()}
        if len(texts) < len(self._sources):
            raise ValueError("some documents have the same id: give each its own")
        return texts

    def text(self, *, threshold: float = 0, secure: bool = False) -> str:
        """The same, for the only document."""
        if len(self._sources) != 1:
            raise ValueError(f"there are {len(self._sources)} documents: use texts()")
        return next(iter(self._sources.values())).restored(threshold, secure)

    def _repr_html_(self) -> str:
        rows = "".join(lacuna.html_rows(SHOWN_READINGS) for lacuna in self[:SHOWN_LACUNAE])
        remarks = [f"Lacunae: {len(self)}, in {len(self._sources)} documents. records() has them all."] * (
            not 0 < len(self) <= SHOWN_LACUNAE
        )
        remarks += [f"Refused: {message}" for message in self.refused[:SHOWN_LACUNAE]]
        notes = "".join(f"<p>{escape(each)}</p>" for each in remarks)
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table>{notes}</div>'
