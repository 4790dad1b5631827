// Correcting the transcription, and marking or unmarking a lacuna.
import { call } from "./api.js";
import { change } from "./decisions.js";
import { ask, byId } from "./dom.js";
import { chooseLacuna } from "./inquiry.js";
import { chooseStretch } from "./selection.js";
import { chosenReading, currentLacuna, excerpt, state } from "./state.js";

async function save({ begin, end }, replacement) {
  const changed = await change(({ revision }, path) =>
    call("POST", `${path}/corrections`, { revision, begin, end, ...replacement })
  );
  if (changed) chooseLacuna(changed.changed);
}

async function retype(range, title, text) {
  byId("correct-title").textContent = title;
  byId("correct-text").value = text;
  const answer = ask("correct-dialog");
  byId("correct-text").select();
  if (await answer) await save(range, { text: byId("correct-text").value });
}

export async function correctText() {
  const range = await chooseStretch("Correct the text");
  if (range) await retype(range, "Correct the text", excerpt(range.begin, range.end));
}

export function unmarkLacuna() {
  const lacuna = currentLacuna();
  if (lacuna) {
    return retype(
      lacuna,
      "This is no lacuna, and reads",
      lacuna.decision.reading ?? chosenReading()?.text ?? "",
    );
  }
}

export async function markLacuna() {
  const range = await chooseStretch("Mark a lacuna");
  if (!range) return;
  const text = excerpt(range.begin, range.end);
  byId("mark-text").textContent = text;
  byId("mark-length").value =
    Array.from(state.document.counts === "letters" ? text.replace(/\(.*?\)|[^\p{L}\p{N}]/gu, "") : text)
      .length;
  if (await ask("mark-dialog")) {
    await save(range, {
      length: { kind: byId("mark-kind").value, least: Number(byId("mark-length").value) },
    });
  }
}
