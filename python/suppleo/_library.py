"""The parts of suppleo.h that the package uses. Options carry their size, and so may stop short."""

import ctypes
import warnings
from ctypes import (
    CFUNCTYPE,
    POINTER,
    Structure,
    c_bool,
    c_char_p,
    c_double,
    c_int,
    c_int64,
    c_size_t,
    c_uint32,
    c_void_p,
)
from pathlib import Path

PREFIX = Path(__file__).resolve().parent
OK, FAILED, INVALID, STOPPED, END = range(5)

library = ctypes.CDLL(str(PREFIX / "lib/libsuppleo.so"))
for name in (
    "version",
    "bundled_model",
    "device_name",
    "device_warning",
    "model_warning",
    "document_id",
    "document_text",
    "document_place",
    "attributor_trust",
):
    getattr(library, f"suppleo_{name}").restype = c_char_p
library.suppleo_document_lacunae.restype = c_size_t
library.suppleo_attribution_json.restype = c_void_p
free = ctypes.CDLL(None).free


class SuppleoError(Exception):
    """The library refused something. The message names the place and the cause."""


def call(function: str, *arguments: object) -> int:
    error = ctypes.create_string_buffer(1024)
    status: int = getattr(library, f"suppleo_{function}")(*arguments, error)
    if status in (FAILED, INVALID):
        raise (SuppleoError if status == FAILED else ValueError)(text_of(error.value))
    return status


def text_of(value: bytes) -> str:
    return value.decode(errors="replace")


def bytes_of(value: object) -> bytes | None:
    if "\0" in str(value):
        raise ValueError("a text may not have a zero character")
    return None if value is None else str(value).encode(errors="surrogateescape")


def warn(message: bytes | None) -> None:
    if message:
        warnings.warn(text_of(message), stacklevel=3)


class Options(Structure):
    def __init__(self, *values: object, **named: object) -> None:
        super().__init__(ctypes.sizeof(self), *values, **named)


class DeviceOptions(Options):
    _fields_ = (
        ("size", c_size_t),
        ("name", c_char_p),
        ("precision", c_char_p),
        ("threads", c_int),
        ("turn", c_int64),
    )


Notify = CFUNCTYPE(None, c_char_p, c_bool, c_void_p)


class InputOptions(Options):
    _fields_ = (
        ("size", c_size_t),
        *(
            (name, c_char_p)
            for name in ("format", "encoding", "text_column", "notation", "dots", "bare_dots", "numbers")
        ),
        ("notify", Notify),
        ("user", c_void_p),
        ("count", c_char_p),
    )


class ModelOptions(Options):
    _fields_ = (("size", c_size_t), ("sentinels", c_char_p), ("notify", Notify), ("user", c_void_p))


@Notify
def notify(message: bytes, refused: bool, user: object) -> None:
    warn(message)


class RestoreOptions(Options):
    _fields_ = (
        ("size", c_size_t),
        *((name, c_int) for name in ("top", "beam", "max_length", "batch")),
        ("decoder", c_char_p),
    )


class RawParallel(Structure):
    _fields_ = tuple((name, c_char_p) for name in ("document", "date", "before", "phrase", "after"))


class RawCandidate(Structure):
    _fields_ = (
        ("text", c_char_p),
        ("probability", c_double),
        ("support", c_size_t),
        ("parallel_count", c_size_t),
        ("parallels", POINTER(POINTER(RawParallel))),
        ("runs_on", c_bool),
    )


class RawResult(Structure):
    _fields_ = (
        ("document", c_void_p),
        *((name, c_size_t) for name in ("lacuna", "begin", "end")),
        ("line", c_int),
        ("column", c_int),
        ("count", c_size_t),
        ("candidates", POINTER(POINTER(RawCandidate))),
        ("secure_start", c_char_p),
        ("secure_end", c_char_p),
        ("foreign", c_bool),
        ("written", c_char_p),
        ("written_secure", c_char_p),
    )


class RawFinding(Structure):
    _fields_ = (
        ("kind", c_int),
        ("document", c_void_p),
        ("offset", c_size_t),
        ("text", c_char_p),
        ("probability", c_double),
        ("rank", c_size_t),
        ("rival", c_char_p),
        ("rival_probability", c_double),
        ("bits", c_double),
    )


OnResult = CFUNCTYPE(c_bool, POINTER(RawResult), c_void_p)
OnFinding = CFUNCTYPE(c_bool, POINTER(RawFinding), c_void_p)


class ScoreOptions(Options):
    _fields_ = (
        ("size", c_size_t),
        ("restore", POINTER(RestoreOptions)),
        ("readings", POINTER(c_char_p)),
        ("reading_count", c_size_t),
        ("lacuna", c_size_t),
        ("doubtful", c_int64),
        ("report", OnFinding),
        ("user", c_void_p),
    )


OnCase = CFUNCTYPE(None, c_size_t, c_size_t, c_void_p)
GoesOn = CFUNCTYPE(c_bool, c_void_p)
OnStep = CFUNCTYPE(c_bool, c_char_p, c_double, c_void_p)


class EvaluateOptions(Options):
    _fields_ = (
        ("size", c_size_t),
        ("cases", c_char_p),
        ("output", c_char_p),
        ("unknown_length", c_bool),
        ("restore", POINTER(RestoreOptions)),
        ("progress", OnCase),
        ("user", c_void_p),
        ("input", POINTER(InputOptions)),
        *((name, c_char_p) for name in ("predictions", "against", "restorations")),
        ("goes_on", GoesOn),
    )


class RawMetrics(Options):
    _fields_ = (("size", c_size_t), ("cases", c_size_t), ("figures", c_double * 6))


class AdaptOptions(Options):
    _fields_ = (
        ("size", c_size_t),
        ("paths", POINTER(c_char_p)),
        ("path_count", c_size_t),
        *((name, c_char_p) for name in ("output", "model", "sentinels")),
        ("minutes", c_double),
        ("seed", c_uint32),
        ("input", POINTER(InputOptions)),
        ("group", c_void_p),
        ("progress", OnStep),
        ("user", c_void_p),
    )


class RawAdaptation(Options):
    _fields_ = (
        ("size", c_size_t),
        ("approach", c_char_p),
        ("account", c_char_p),
        *((name, c_size_t) for name in ("documents", "held_out", "cases")),
        ("hr1", c_double * 6),
        ("hr10", c_double * 6),
        ("calibration", c_double * 2),
    )


class AttributorOptions(Options):
    _fields_ = (
        ("size", c_size_t),
        *((name, c_char_p) for name in ("corpus", "model", "by")),
        ("similar", c_int),
        ("threads", c_int),
        ("input", POINTER(InputOptions)),
    )
