// The list of documents, and opening one.
import { call, latest } from "./api.js";
import { byId, make } from "./dom.js";
import { chooseLacuna, nextOpen } from "./inquiry.js";
import { state, update } from "./state.js";

let listed = [];
let count = 0;
let wantedKey;

export const shortName = ({ id, file }) => id.startsWith(file) ? id.slice(file.lastIndexOf("/") + 1) : id;

function drawEntry(entry) {
  const { key, id, settled, total } = entry;
  const button = make(
    "button",
    { title: id, onclick: () => openDocument(key), ariaCurrent: String(key === state.document?.key) },
    make("span", { className: "name" }, shortName(entry)),
    make("span", { className: "faint" }, total ? `${settled}/${total}` : "intact"),
    make("progress", { max: total || 1, value: settled, ariaHidden: "true" }),
  );
  return make("li", {}, button);
}

function draw() {
  byId("documents").replaceChildren(...listed.map(drawEntry));
  byId("more").hidden = listed.length >= count;
}

const fetchPage = (offset) =>
  call("GET", `documents?${new URLSearchParams({ offset, find: byId("find").value })}`);

export const listDocuments = latest(async () => {
  ({ documents: listed, count } = await fetchPage(0));
  draw();
});

export async function listMore() {
  const before = listed;
  const page = await fetchPage(listed.length);
  if (before === listed) listed = [...listed, ...page.documents];
  draw();
}

export function showDocument(fetched, isOpen) {
  Object.assign(listed.find(({ key }) => key === fetched.key) ?? {}, { settled: fetched.settled });
  if (isOpen) update({ document: { ...fetched, characters: Array.from(fetched.text) } });
  draw();
}

export function toggleShelf(isOpen = !document.body.classList.contains("shelf-open")) {
  document.body.classList.toggle("shelf-open", isOpen);
  byId("show-shelf").ariaExpanded = String(isOpen);
}

export function forgetPlaces(key) {
  sessionStorage.setItem("document", key);
  Object.assign(state, { gap: null, answer: null, influence: null, doubts: null });
}

export async function openDocument(key) {
  wantedKey = key;
  const fetched = await call("GET", `documents/${key}`);
  if (wantedKey !== key) return;
  document.activeElement.blur(); // which saves a note that is being written
  forgetPlaces(key);
  showDocument(fetched, true);
  toggleShelf(false);
  document.querySelector("main").scrollTop = 0;
  chooseLacuna(nextOpen(0) || 1);
}

// The one that this tab had open, or else the first that has work left.
export async function openFirst() {
  const first = listed.find(({ settled, total }) => settled < total) ?? listed[0];
  const last = sessionStorage.getItem("document");
  if (!first) return update({ document: null, gap: null });
  await openDocument(last ?? first.key).catch(() => openDocument(first.key));
}

export async function stepDocument(step) {
  const index = listed.findIndex(({ key }) => key === state.document?.key) + step;
  if (index === listed.length && index < count) await listMore();
  if (listed[index]) await openDocument(listed[index].key);
}
