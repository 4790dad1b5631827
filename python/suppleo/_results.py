"""What the library finds, copied into plain Python values."""

import re
from ctypes import byref, c_int, c_size_t, c_void_p
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

from ._library import RawCandidate, RawFinding, RawParallel, RawResult, library, text_of

Kind = Literal["text", "restoration", "reading", "doubtful"]
KINDS: tuple[Kind, ...] = ("text", "restoration", "reading", "doubtful")
CONTEXT = 48  # bytes on each side of a mark


@dataclass(frozen=True)
class Parallel:
    document: str
    date: str | None
    before: str
    phrase: str
    after: str


@dataclass(frozen=True)
class Candidate:
    text: str
    probability: float
    support: int
    parallels: list[Parallel] = field(repr=False)
    runs_on: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class Secure:
    """The start and end of the lost text that are right with a probability of 0.9, or empty."""

    start: str = ""
    end: str = ""


@dataclass(frozen=True)
class Lacuna:
    """Its number in its document, its line and its column count from 1. Candidates are best first."""

    document: str
    lacuna: int
    file: str
    line: int
    column: int
    candidates: list[Candidate]
    mark: str = ""
    before: str = ""
    after: str = ""
    secure: Secure = Secure()
    foreign: bool = field(default=False, repr=False)

    def records(self, top: int = 1) -> list[dict[str, Any]]:
        """A flat row for each of its best readings, and one even if it has none."""
        place = {
            name: getattr(self, name) for name in ("document", "lacuna", "file", "line", "column", "mark")
        }
        return [
            {
                **place,
                "rank": each and rank,
                "before": self.before,
                "reading": each and each.text,
                "after": self.after,
                "probability": each and each.probability,
                "support": each and each.support,
                "secure_start": self.secure.start,
                "secure_end": self.secure.end,
            }
            for rank, each in enumerate([*self.candidates[:top]] or [None], 1)
        ]

    def html_rows(self, top: int) -> str:
        def row(label: str, figure: str, middle: str) -> str:
            text = f"{escape(self.before)}<b>{escape(middle)}</b>{escape(self.after)}"
            return (
                f'<tr><td>{escape(label)}</td><td>{figure}</td><td style="text-align:left">{text}</td></tr>'
            )

        label = f"{self.document}, lacuna {self.lacuna}, {self.mark}"
        rows = (
            row("" if i else label, f"{each.probability:.1%}", f"[{each.text}]")
            for i, each in enumerate(self.candidates[:top])
        )
        return "".join(rows) or row(label, "", self.mark)

    def _repr_html_(self) -> str:
        return f'<table class="tex2jax_ignore mathjax_ignore">{self.html_rows(len(self.candidates))}</table>'


@dataclass(frozen=True)
class Finding:
    """The whole text has `bits` a character. A doubtful word's rival is its correction."""

    kind: Kind
    text: str
    line: int
    column: int
    probability: float
    rank: int
    rival: str | None
    rival_probability: float
    bits: float


@dataclass(frozen=True)
class Metrics:
    """In per cent."""

    cases: int
    cer: float
    overlap: float
    hr1: float
    hr3: float
    hr5: float
    hr10: float


@dataclass(frozen=True)
class Gain:
    """In per cent. A margin is half of a 95% interval."""

    before: float
    before_margin: float
    after: float
    after_margin: float
    gain: float
    gain_margin: float

    def __repr__(self) -> str:
        return f"{self.before:.1f} to {self.after:.1f}, a gain of {self.gain:+.1f} ± {self.gain_margin:.1f}"


@dataclass(frozen=True)
class Adaptation:
    """`Model(folder)` opens it. The folder contains the archive's text."""

    folder: str
    approach: str
    account: str
    documents: int
    held_out: int
    cases: int
    hr1: Gain
    hr10: Gain
    calibration_before: float
    calibration_after: float


def place_of(document: int, offset: int) -> tuple[str, int, int]:
    line, column = c_int(), c_int()
    file = library.suppleo_document_place(c_void_p(document), c_size_t(offset), byref(line), byref(column))
    return text_of(file), line.value, column.value


def parallel_of(raw: RawParallel) -> Parallel:
    return Parallel(
        text_of(raw.document),
        raw.date and text_of(raw.date),
        *map(text_of, (raw.before, raw.phrase, raw.after)),
    )


def candidate_of(raw: RawCandidate) -> Candidate:
    parallels = [parallel_of(raw.parallels[i].contents) for i in range(raw.parallel_count)]
    return Candidate(text_of(raw.text), raw.probability, raw.support, parallels, raw.runs_on)


def lacuna_of(raw: RawResult, text: bytes) -> Lacuna:
    name = text_of(library.suppleo_document_id(c_void_p(raw.document)))
    candidates = [candidate_of(raw.candidates[i].contents) for i in range(raw.count)]
    before = re.sub(r"\s+", " ", text[max(raw.begin - CONTEXT, 0) : raw.begin].decode(errors="ignore"))
    after = re.sub(r"\s+", " ", text[raw.end : raw.end + CONTEXT].decode(errors="ignore"))
    return Lacuna(
        name,
        raw.lacuna,
        *place_of(raw.document, raw.begin),
        candidates,
        text_of(text[raw.begin : raw.end]),
        before.split(" ", 1)[-1] if raw.begin > CONTEXT else before,
        after.rsplit(" ", 1)[0] if raw.end + CONTEXT < len(text) else after,
        Secure(text_of(raw.secure_start), text_of(raw.secure_end)),
        raw.foreign,
    )


def finding_of(raw: RawFinding) -> Finding:
    _, line, column = place_of(raw.document, raw.offset)
    rival = raw.rival and text_of(raw.rival)
    return Finding(
        KINDS[raw.kind],
        text_of(raw.text),
        line,
        column,
        raw.probability,
        raw.rank,
        rival,
        raw.rival_probability,
        raw.bits,
    )
