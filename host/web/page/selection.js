// The stretch of the text that the editor means.
import { ask, byId, say } from "./dom.js";
import { gapRange, state } from "./state.js";

const points = (text) => Array.from(text).length;

// From the runs of intact text that the selection touches, which know where they begin.
function selectedRange() {
  if (getSelection().isCollapsed) return;
  const range = getSelection().getRangeAt(0);
  const runs = [...byId("text").querySelectorAll("[data-begin]")].filter((run) => range.intersectsNode(run));
  const place = (run, node, offset, otherwise) =>
    Number(run.dataset.begin) +
    points(run.textContent.slice(0, node === run.firstChild ? offset : otherwise));
  return runs.length
    ? {
      begin: place(runs[0], range.startContainer, range.startOffset, 0),
      end: place(runs.at(-1), range.endContainer, range.endOffset, Infinity),
    }
    : undefined;
}

// Its next occurrence after the chosen gap, or else its first.
async function typedRange(purpose) {
  byId("stretch-text").value = "";
  byId("stretch-purpose").textContent = purpose;
  const wanted = await ask("stretch-dialog") && byId("stretch-text").value;
  if (!wanted) return;
  const { text, characters } = state.document;
  const later = text.indexOf(wanted, characters.slice(0, gapRange()?.end ?? 0).join("").length);
  const index = later < 0 ? text.indexOf(wanted) : later;
  if (index < 0) return say(`The document does not have “${wanted}”.`);
  const begin = points(text.slice(0, index));
  return { begin, end: begin + points(wanted) };
}

// What is selected, or else what the editor types when asked.
export async function chooseStretch(purpose) {
  const range = selectedRange() ?? await typedRange(purpose);
  getSelection().removeAllRanges();
  return range;
}
