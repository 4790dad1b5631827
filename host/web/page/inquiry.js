// Asking the model about the chosen gap, and keeping its answers current.
import { call, latest } from "./api.js";
import { byId } from "./dom.js";
import { chooseStretch } from "./selection.js";
import { chosenReading, currentLacuna, state, update } from "./state.js";

const PAUSE = 250; // milliseconds on one reading before its words are weighed, which takes longer
let pause;

const askAbout = (route, more) =>
  call("POST", `documents/${state.document.key}/${route}`, { ...state.gap, ...more });

const weighWords = latest(async (isWanted) => {
  const reading = chosenReading();
  if (!reading || state.stale) return;
  const rivals = state.answer?.candidates.slice(0, 10).map(({ text }) => text);
  const influence = await askAbout("influence", { reading: reading.text, rivals }).catch(() => []);
  if (isWanted() && reading === chosenReading()) update({ influence });
});

export function chooseReading(chosen) {
  update({ chosen, influence: null });
  clearTimeout(pause);
  pause = setTimeout(weighWords, PAUSE);
}

// The accepted reading, or else the best that was not rejected.
export function chooseBest() {
  const { reading, rejected = [] } = currentLacuna()?.decision ?? {};
  const texts = state.answer?.candidates.map(({ text }) => text) ?? [];
  chooseReading(
    Math.max(
      0,
      texts.indexOf(texts.includes(reading) ? reading : texts.find((text) => !rejected.includes(text))),
    ),
  );
}

export const scoreOwn = latest(async (isWanted) => {
  const text = byId("own").value;
  if (!text || !state.gap) {
    update({ own: null });
    if (state.chosen < 0) chooseBest();
    return;
  }
  const { own } = await askAbout("readings", { own: text }).catch((error) => ({
    own: { text, problem: error.message },
  }));
  if (!isWanted()) return;
  update({ own });
  chooseReading(-1);
});

const fetchReadings = latest(async (isWanted) => {
  if (!state.gap) return;
  const outcome = await askAbout("readings").then(
    (answer) => ({ answer, problem: "" }),
    (error) => ({ answer: null, problem: error.message }),
  );
  if (!isWanted()) return;
  // An accepted reading that the model does not offer stays in view.
  const { reading } = currentLacuna()?.decision ?? {};
  if (
    reading && state.gap === state.opened && !outcome.answer?.candidates.some(({ text }) => text === reading)
  ) byId("own").value ||= reading;
  update({ ...outcome, stale: false });
  chooseBest();
  scoreOwn();
});

export function reshapeGap(shape) {
  update({ gap: { ...state.gap, ...shape }, stale: true, influence: null });
  fetchReadings();
}

export function chooseGap(gap) {
  byId("own").value = "";
  update({ gap, opened: gap, answer: null, stale: true, problem: "", chosen: 0, own: null, influence: null });
  scoreOwn();
  fetchReadings();
}

// To see whether the model finds intact text again.
export async function hideText() {
  const hide = await chooseStretch("Hide text, and test the model");
  if (hide) chooseGap({ hide, letters: "" });
}

export function chooseLacuna(number) {
  const lacuna = state.document.lacunae[number - 1];
  const { length = lacuna?.length, letters = "" } = lacuna?.decision ?? {};
  chooseGap(lacuna ? { lacuna: number, length, letters } : null);
}

export function stepLacuna(step) {
  const count = state.document?.lacunae.length;
  if (count) chooseLacuna(((state.gap?.lacuna ?? Math.max(-step, 0)) - 1 + step + count) % count + 1);
}

export function stepReading(step) {
  const count = state.answer?.candidates.length;
  if (count) chooseReading(Math.min(Math.max(state.chosen + step, 0), count - 1));
}

// The first that is open after `number`, or else before it; or 0.
export function nextOpen(number) {
  const open = state.document.lacunae.flatMap(({ decision }, i) =>
    (decision.status ?? "open") === "open" ? [i + 1] : []
  );
  return open.find((other) => other > number) ?? open[0] ?? 0;
}

export async function toggleDoubts() {
  const { key } = state.document;
  if (state.doubts) return update({ doubts: null });
  const doubts = await call("GET", `documents/${key}/doubts`);
  if (key === state.document?.key) update({ doubts });
}
