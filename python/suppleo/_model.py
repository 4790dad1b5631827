"""A model on its device."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterable
from ctypes import byref, c_char_p, c_size_t, c_void_p, pointer
from typing import Any

from . import _library as c
from ._inputs import AnyPath, Documents, as_path
from ._library import SuppleoError, bytes_of, call, library, text_of, warn
from ._restorations import Restorations
from ._results import Adaptation, Finding, Gain, Metrics, finding_of
from ._working import Progress, Work


def release(model: c_void_p, device: c_void_p) -> None:
    library.suppleo_model_close(model)
    library.suppleo_device_close(device)


class Model:
    """`name` is a folder, a file or a cached Hugging Face name; by default, the bundled model.

    Documents are a text, a path, a list of those or of records with a "text", {id: text}, or a data frame.
    The other arguments, and those of the methods, mean what the command's options do. 0 takes the default.
    """

    def __init__(
        self,
        name: AnyPath | None = None,
        *,
        corpus: object = None,
        device: str = "auto",
        precision: str = "auto",
        threads: int = 0,
    ) -> None:
        self._name, self._model, self._device, self._lock = name, c_void_p(), c_void_p(), threading.Lock()
        self._release = weakref.finalize(self, release, self._model, self._device)
        call(
            "device_open",
            byref(c.DeviceOptions(bytes_of(device), bytes_of(precision), threads)),
            byref(self._device),
        )
        warn(library.suppleo_device_warning(self._device))
        self.device: str = library.suppleo_device_name(self._device).decode()
        call(
            "model_open_with",
            self._device,
            bytes_of(name),
            byref(c.ModelOptions(notify=c.notify)),
            byref(self._model),
        )
        warn(library.suppleo_model_warning(self._model))
        if corpus is not None:
            with as_path(corpus, None) as (path, reading):
                call("model_use_corpus", self._model, bytes_of(path), byref(reading))

    def restore(
        self,
        texts: object,
        *,
        top: int = 10,
        beam: int = 0,
        max_length: int = 0,
        decoder: str = "default",
        text_column: str | None = None,
        progress: Progress = True,
    ) -> Restorations:
        """Texts in a list are named "1", "2" and so on, and rows without an id by their index."""
        with Documents() as documents:
            documents.add(texts, text_column)
            return self._restore(
                documents, c.RestoreOptions(top, beam, max_length, 0, bytes_of(decoder)), progress
            )

    def restore_file(
        self,
        path: AnyPath,
        *,
        top: int = 10,
        beam: int = 0,
        max_length: int = 0,
        decoder: str = "default",
        notation: str | None = None,
        text_column: str | None = None,
        encoding: str | None = None,
        count: str | None = None,
        progress: Progress = True,
    ) -> Restorations:
        """The lacunae of a file in any format, or of a folder. What cannot be read is a warning."""
        reading = c.InputOptions(
            None,
            bytes_of(encoding),
            bytes_of(text_column),
            bytes_of(notation),
            notify=c.notify,
            count=bytes_of(count),
        )
        with Documents() as documents:
            documents.read(path, reading)
            return self._restore(
                documents, c.RestoreOptions(top, beam, max_length, 0, bytes_of(decoder)), progress
            )

    def score(
        self, text: object, readings: str | Iterable[str] = (), *, lacuna: int = 1, doubtful: int = 5
    ) -> list[Finding]:
        """The whole text, its editor's restorations, your readings for one lacuna, and its doubtful words."""
        found: list[Finding] = []
        work = Work(False, "scoring")

        def keep(raw: Any, user: object) -> bool:
            found.append(finding_of(raw.contents))
            return work.goes_on

        own = [readings] if isinstance(readings, str) else list(readings)
        given = (c_char_p * len(own))(*map(bytes_of, own))
        options = c.ScoreOptions(
            pointer(c.RestoreOptions()), given, len(given), lacuna, doubtful or -1, c.OnFinding(keep)
        )
        with Documents() as documents:
            documents.add(text)
            if len(documents) != 1:
                raise ValueError(f"score takes one document, and was given {len(documents)}")
            self._run(work, "score", self._model, documents[0], byref(options))
        return found

    def evaluate(
        self,
        cases: object = None,
        *,
        restorations: object = None,
        output: AnyPath | None = None,
        length: str = "known",
        beam: int = 0,
        progress: Progress = True,
    ) -> Metrics:
        """On cases, each with a "text" and its "truth"; or on documents whose restorations are lost."""
        if (cases is None) == (restorations is None):
            raise TypeError("give either cases or restorations")
        if length not in ("known", "unknown"):
            raise ValueError(f"length is {length!r}, and must be 'known' or 'unknown'")
        work, raw = Work(progress, "evaluating"), c.RawMetrics()
        with (
            as_path(restorations if cases is None else cases, None) as (path, reading),
            tempfile.TemporaryDirectory() as scratch,
        ):
            options = c.EvaluateOptions(
                output=bytes_of(output or scratch),
                unknown_length=length == "unknown",
                restore=pointer(c.RestoreOptions(beam=beam)),
                progress=c.OnCase(lambda done, total, _: work.report(done / max(total, 1))),
                input=pointer(reading),
                goes_on=c.GoesOn(lambda _: work.goes_on),
                **{"restorations" if cases is None else "cases": bytes_of(path)},
            )
            self._run(work, "evaluate", self._model, byref(options), byref(raw))
        return Metrics(raw.cases, *raw.figures)

    def adapt(
        self,
        archive: object,
        output: AnyPath,
        *,
        minutes: float = 20,
        seed: int = 1,
        text_column: str | None = None,
        progress: Progress = True,
    ) -> Adaptation:
        """Leaves a new model in `output`, and this one as it is. After Ctrl-C, the same call resumes."""
        work, raw = Work(progress, "adapting"), c.RawAdaptation()
        with as_path(archive, text_column) as (path, reading):
            on_step = c.OnStep(lambda doing, done, _: work.report(done, text_of(doing)))
            paths = (c_char_p * 1)(bytes_of(path))
            options = c.AdaptOptions(
                paths,
                1,
                bytes_of(output),
                bytes_of(self._name),
                None,
                minutes,
                seed,
                pointer(reading),
                None,
                on_step,
            )
            self._run(work, "adapt", self._device, byref(options), byref(raw))
        counts = raw.documents, raw.held_out, raw.cases
        return Adaptation(
            os.fspath(output),
            text_of(raw.approach),
            text_of(raw.account),
            *counts,
            Gain(*raw.hr1),
            Gain(*raw.hr10),
            *raw.calibration,
        )

    def close(self) -> None:
        """Frees its memory now."""
        with self._lock:
            self._release()

    def __enter__(self) -> "Model":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self, work: Work, function: str, *arguments: object) -> None:
        with self._lock:
            if not self._release.alive:
                raise SuppleoError("the model is closed")
            work.run(lambda: call(function, *arguments))

    def _restore(self, documents: Documents, options: c.RestoreOptions, progress: Progress) -> Restorations:
        found, work = Restorations._of(documents), Work(progress, "restoring")
        total = sum(map(library.suppleo_document_lacunae, documents))

        def keep(raw: Any, user: object) -> bool:
            found._add(raw.contents)
            return work.report(len(found) / total)

        handles = (c_void_p * len(documents))(*documents)
        self._run(
            work,
            "restore",
            self._model,
            handles,
            c_size_t(len(documents)),
            byref(options),
            c.OnResult(keep),
            None,
        )
        if len(found) < total:  # Python drops an exception in a callback
            raise SuppleoError("a result could not be taken over")
        return found
