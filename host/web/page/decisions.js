// Saving what the editor decides. The page shows a decision only once the server has confirmed it.
import { call } from "./api.js";
import { byId, say } from "./dom.js";
import { chooseBest, chooseLacuna, nextOpen } from "./inquiry.js";
import { forgetPlaces, listDocuments, showDocument } from "./shelf.js";
import { chosenReading, currentLacuna, state } from "./state.js";
import { listStrays } from "./strays.js";

let queue = Promise.resolve();

// Changes go one after another, so that each has the revision that the last one left. Resolves to the changed
// document if that is still the open one.
export function change(request) {
  const opened = state.document;
  const turn = queue.then(async () => {
    const { key } = opened;
    const isOpen = () => state.document?.key === key;
    try {
      const changed = await request(isOpen() ? state.document : opened, `documents/${key}`);
      say("");
      const wasOpen = isOpen();
      // A corrected text has a new key, and other places.
      if (wasOpen && changed.key !== key) forgetPlaces(changed.key);
      showDocument(changed, wasOpen);
      if (changed.key !== key) listDocuments();
      listStrays();
      return wasOpen ? changed : null;
    } catch (error) {
      say(`Not saved: ${error.message}`);
      if (error.status !== 409) return null;
      showDocument(await call("GET", `documents/${key}`), isOpen());
      say(
        "Not saved: this was changed in another tab. The page now shows that change, and you can decide again.",
      );
    }
  });
  queue = turn.catch(() => {});
  return turn;
}

// `amend` is given the decision as it stands. The length and letters in force are saved with it.
function decide(amend, gap = state.gap) {
  if (!gap?.lacuna) return;
  const { lacuna, ...shape } = state.problem ? { lacuna: gap.lacuna } : gap;
  return change(({ lacunae }, path) => {
    const { decision } = lacunae[lacuna - 1];
    return call("PUT", `${path}/lacunae/${lacuna}`, { ...decision, ...shape, ...amend(decision) });
  });
}

async function settle(amend) {
  const { gap } = state;
  if (await decide(amend) && state.gap === gap && nextOpen(gap.lacuna)) chooseLacuna(nextOpen(gap.lacuna));
}

const without = (texts, text) => (texts ?? []).filter((other) => other !== text);

function accept({ text, probability }, source) {
  return settle(({ rejected }) => ({
    status: "accepted",
    reading: text,
    source,
    probability,
    doubtful: byId("doubtful").checked,
    rejected: without(rejected, text),
  }));
}

export function acceptOwn() {
  const text = byId("own").value;
  if (text) return accept(state.own?.text === text && state.own.rank ? state.own : { text }, "editor");
}

export function acceptChosen() {
  if (state.chosen < 0) return acceptOwn();
  if (chosenReading() && !state.stale) return accept(chosenReading(), "model");
}

// Three hyphens stand for what stays open.
export function securePart() {
  const { secure: { start = "", end = "" } = {}, candidates = [] } = state.answer ?? {};
  return (start || end) && start !== candidates[0].text ? `${start}---${end}` : "";
}

export function acceptSecure() {
  if (securePart() && !state.stale) return accept({ text: securePart() }, "model");
}

export function saveDoubt() {
  const doubtful = byId("doubtful").checked;
  if (currentLacuna()?.decision.status === "accepted") return decide(() => ({ doubtful }));
}

// Doing it again takes the rejection back.
export async function rejectChosen() {
  const { gap } = state;
  const text = chosenReading()?.text;
  if (!text || state.stale) return;
  const changed = await decide(({ rejected = [], reading, status }) => ({
    rejected: rejected.includes(text) ? without(rejected, text) : [...rejected, text],
    status: reading === text ? "open" : status,
  }));
  if (changed && state.gap === gap) chooseBest();
}

export function toggleLeft() {
  return currentLacuna()?.decision.status === "left"
    ? decide(() => ({ status: "open" }))
    : settle(() => ({ status: "left" }));
}

export function saveNote() {
  const note = byId("note").value;
  if (note !== (currentLacuna()?.decision.note ?? "")) return decide(() => ({ note }));
}

export async function undo() {
  const changed = await change(({ revision }, path) =>
    call("POST", `${path}/undo`, { revision }).catch(async (error) => {
      if (error.status !== 409 || (await call("GET", path)).revision !== revision) throw error;
      throw new Error("there is nothing to undo");
    })
  );
  if (changed) chooseLacuna(changed.changed);
}
