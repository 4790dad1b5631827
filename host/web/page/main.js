// Connects the page's controls, and starts it.
import { acceptAll, drawPreview } from "./accepting.js";
import { call } from "./api.js";
import { morePassages, openConcordance, openRelatives, searchCorpus } from "./corpus.js";
import { correctText, markLacuna, unmarkLacuna } from "./correcting.js";
import {
  acceptChosen,
  acceptOwn,
  acceptSecure,
  rejectChosen,
  saveDoubt,
  saveNote,
  toggleLeft,
  undo,
} from "./decisions.js";
import { ask, byId, say } from "./dom.js";
import { drawEdition } from "./edition.js";
import { addFiles, closeFile, drawExportChoices, exportWork, paste } from "./files.js";
import { hideText, scoreOwn, stepLacuna, toggleDoubts } from "./inquiry.js";
import { drawKeys, onKey } from "./keys.js";
import { drawPanel, editChosen, readShape } from "./panel.js";
import {
  drawMeasure,
  drawPhotograph,
  onPointer,
  showPicture,
  toggleMeasuring,
  useMeasure,
  zoomBy,
} from "./photograph.js";
import { judge, QUESTIONS, stepPrediction, toggleReview } from "./review.js";
import { listDocuments, listMore, openFirst, toggleShelf } from "./shelf.js";
import { onChange, state, update } from "./state.js";
import { dismiss, drawStrays, listStrays } from "./strays.js";

const withDocument = (action) => () => state.document && action();

const CLICKS = {
  "show-shelf": () => toggleShelf(),
  "paste": () => paste(),
  "open": () => byId("files").click(),
  "export": exportWork,
  "mode": toggleReview,
  "help": () => (drawKeys(), ask("help-dialog")),
  "more": listMore,
  "undo": withDocument(undo),
  "hide": withDocument(hideText),
  "doubts": withDocument(toggleDoubts),
  "correct": withDocument(correctText),
  "mark": withDocument(markLacuna),
  "unmark": unmarkLacuna,
  "accept-all": withDocument(acceptAll),
  "accept-secure": acceptSecure,
  "lines": () => update({ showsLines: !state.showsLines }),
  "concordance": withDocument(openConcordance),
  "more-passages": morePassages,
  "relatives": withDocument(openRelatives),
  "dismiss-all": () => dismiss(state.strays),
  "zoom-in": () => zoomBy(1.5),
  "zoom-out": () => zoomBy(1 / 1.5),
  "measure": () => toggleMeasuring(),
  "use-measure": useMeasure,
  "remove": closeFile,
  "previous": () => stepLacuna(-1),
  "next": () => stepLacuna(1),
  "accept": acceptChosen,
  "reject": rejectChosen,
  "edit": editChosen,
  "leave": toggleLeft,
  "accept-own": acceptOwn,
  "review-previous": () => stepPrediction(-1),
  "review-next": () => stepPrediction(1),
  "message": () => say(""),
};

for (const [id, action] of Object.entries(CLICKS)) {
  byId(id).addEventListener("click", ({ detail, currentTarget }) => {
    if (detail) currentTarget.blur(); // after the mouse, Enter should accept and not press this again
    action();
  });
}
for (const question of QUESTIONS) {
  byId(question).addEventListener(
    "click",
    ({ target }) => target.value && judge(target.value === "yes", question),
  );
}
byId("shape").addEventListener("input", readShape);
byId("own").addEventListener("input", scoreOwn);
byId("note").addEventListener("blur", saveNote);
byId("doubtful").addEventListener("change", saveDoubt);
byId("threshold").addEventListener("input", drawPreview);
byId("export-all").addEventListener("change", drawExportChoices);
byId("search").addEventListener("input", searchCorpus);
byId("pattern").addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
byId("picture-choice").addEventListener("change", showPicture);
byId("legible").addEventListener("input", drawMeasure);
for (const name of ["pointerdown", "pointermove", "pointerup"]) {
  byId("picture-sheet").addEventListener(name, onPointer);
}
byId("picture-view").addEventListener("wheel", (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2);
});
byId("find").addEventListener("input", listDocuments);
byId("files").addEventListener("change", async ({ target }) => {
  await addFiles([...target.files]);
  target.value = "";
});

addEventListener("keydown", onKey);
addEventListener("paste", ({ target, clipboardData }) => {
  if (!target.closest?.("input, textarea, dialog[open]")) paste(clipboardData.getData("text"));
});
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", name === "dragover");
    if (name === "drop") addFiles([...event.dataTransfer.files]);
  });
}
addEventListener("hashchange", () => location.reload()); // for a new token
addEventListener("unhandledrejection", ({ reason }) => say(reason.message));

onChange(drawEdition);
onChange(drawPanel);
onChange(drawPhotograph);
onChange(drawStrays);
call("GET", "status").then(async (status) => {
  state.status = status;
  say(status.warning ?? "");
  byId("mode").hidden = !status.review;
  await listDocuments();
  await openFirst();
  await listStrays();
  if (status.review) await toggleReview();
});
