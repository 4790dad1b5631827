"""What people pass as documents: texts, paths, records, mappings and data frames."""

import json
import math
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import byref, c_void_p
from pathlib import Path
from typing import Any

from . import _library as c
from ._library import SuppleoError, bytes_of, call, library

AnyPath = str | os.PathLike[str]
Record = dict[str, Any]
FILE_NAME = re.compile(r"[^\s\[\]]+\.(txt|xml|tei|docx|odt|html?|csv|tsv|xlsx|jsonl?|index)", re.IGNORECASE)
ADVICE = 'pass a text, a path, a list of those or of records with a "text", {id: text}, or a data frame'


def is_path(item: object) -> bool:
    """A string with a mark in it is always a text."""
    if not isinstance(item, str) or "[" in item or "\n" in item:
        return isinstance(item, os.PathLike)
    return bool(FILE_NAME.fullmatch(item)) or os.path.exists(item)


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value)) or str(value) in ("<NA>", "NaT")


def record_of(item: object, name: object, column: str | None) -> Record:
    if isinstance(item, tuple) and len(item) == 2 and not hasattr(item, "_asdict"):
        item = dict(zip(("id", column or "text"), item, strict=True))
    elif isinstance(item, str) or is_missing(item):
        item = {column or "text": item}
    fields = item._asdict() if hasattr(item, "_asdict") else item
    if not isinstance(fields, Mapping):
        raise TypeError(f"document {name} is of type {type(item).__name__}: {ADVICE}")
    keys = {str(key).lower(): key for key in fields}
    if (column or "text").lower() not in keys:
        raise TypeError(
            f'document {name} has no "{column or "text"}" among {list(fields)}: name one with text_column'
        )
    text = fields[keys[(column or "text").lower()]]
    if not isinstance(text, str) and not is_missing(text):
        raise TypeError(f"the text of document {name} is of type {type(text).__name__}, and must be a string")
    others = {key: fields[own] for key, own in keys.items() if not is_missing(fields[own])}
    return {**others, "id": str(others.get("id", name)), "text": text if isinstance(text, str) else None}


def named_items(source: Any, column: str | None) -> Iterable[tuple[object, object]]:
    if isinstance(source, str | os.PathLike):
        return [("text", source)]
    if hasattr(source, "to_dicts"):  # Polars
        return enumerate(source.to_dicts(), 1)
    if hasattr(source, "columns") and hasattr(source, "to_dict"):  # pandas
        return zip(source.index, source.to_dict("records"), strict=True)
    if isinstance(source, Mapping):
        texts = source.get(column or "text")
        if isinstance(texts, list):  # columns
            return enumerate(
                (dict(zip(source, row, strict=True)) for row in zip(*source.values(), strict=True)), 1
            )
        return source.items() if texts is None else [("text", source)]
    if hasattr(source, "read"):
        return [(getattr(source, "name", "text"), source.read())]
    if isinstance(source, bytes) or not isinstance(source, Iterable):
        raise TypeError(f"cannot read a {type(source).__name__}: {ADVICE}")
    return enumerate(source, 1)


def items_of(source: object, column: str | None) -> Iterator[Record | Path]:
    for name, item in named_items(source, column):
        if not is_path(item):
            yield record_of(item, name, column)
        elif os.path.exists(str(item)):
            yield Path(str(item))
        else:
            raise FileNotFoundError(f"{item}: there is no such file")


def parse(record: Record) -> c_void_p:
    if record["text"] is None:
        raise SuppleoError(f"{record['id']}: it has no text")
    document = c_void_p()
    call("document_parse", bytes_of(record["id"]), bytes_of(record["text"]), byref(document))
    return document


class Documents(list[c_void_p]):
    """The library's own, until the `with` block ends. One that is refused is a warning, and is listed."""

    def __init__(self) -> None:
        super().__init__()
        self.refused: list[str] = []

    def __enter__(self) -> "Documents":
        return self

    def __exit__(self, *exception: object) -> None:
        while self:
            library.suppleo_document_free(self.pop())

    def refuse(self, refusal: SuppleoError) -> None:
        self.refused.append(str(refusal))
        c.warn(bytes_of(refusal))

    def read(self, path: AnyPath, options: c.InputOptions) -> None:
        reader = c_void_p()
        call("reader_open_with", bytes_of(path), byref(options), byref(reader))
        try:
            while True:
                document = c_void_p()
                try:
                    if call("reader_next", reader, byref(document)) == c.END:
                        return
                    self.append(document)
                except SuppleoError as refusal:
                    self.refuse(refusal)
        finally:
            library.suppleo_reader_close(reader)

    def add(self, source: object, column: str | None = None) -> None:
        """A lone text that is refused is an exception."""
        for item in items_of(source, column):
            if isinstance(item, Path):
                self.read(item, c.InputOptions(text_column=bytes_of(column), notify=c.notify))
                continue
            try:
                self.append(parse(item))
            except (SuppleoError, ValueError) as refusal:
                if isinstance(source, str):
                    raise
                self.refuse(SuppleoError(refusal))


@contextmanager
def as_path(source: object, column: str | None) -> Iterator[tuple[str, c.InputOptions]]:
    """For the calls that read a path. What is not one is written to a temporary file."""
    if isinstance(source, str | os.PathLike):
        yield os.fspath(source), c.InputOptions(text_column=bytes_of(column), notify=c.notify)
        return
    with tempfile.TemporaryDirectory() as folder:
        for number, item in enumerate(items_of(source, column)):
            if isinstance(item, Path):
                Path(folder, f"{number:07}-{item.name}").symlink_to(item.resolve())
            elif item["text"] is None:
                c.warn(bytes_of(f"{item['id']}: it has no text"))
            else:
                with open(Path(folder, "records.jsonl"), "a", encoding="utf-8") as file:
                    print(json.dumps(item, default=str), file=file)
        yield folder, c.InputOptions(notify=c.notify)
