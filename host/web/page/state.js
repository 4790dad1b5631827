// What the page shows. Views draw it again whenever it changes.

export const state = {
  status: {},
  document: null, // as the API gives it, with `characters`: its text by code points
  gap: null, // { lacuna } or { hide }, with the length and letters in force
  opened: null, // that gap as it was first chosen
  answer: null, // its readings
  stale: false, // they are for an earlier length or earlier letters
  problem: "",
  chosen: 0, // among them; -1 for the editor's own
  own: null,
  influence: null,
  doubts: null,
  strays: [],
  showsLines: true,
};

const views = [];

export function onChange(view) {
  views.push(view);
}

export function update(changes) {
  Object.assign(state, changes);
  for (const view of views) view(changes);
}

export const currentLacuna = () => state.document?.lacunae[state.gap?.lacuna - 1];

export const chosenReading = () => state.chosen < 0 ? state.own : state.answer?.candidates[state.chosen];

// The code points that the gap stands for.
export const gapRange = () => currentLacuna() ?? state.answer?.hidden ?? state.gap?.hide;

export const excerpt = (begin, end) => state.document.characters.slice(Math.max(begin, 0), end).join("");
