// The keyboard. Each key does what a control on the page does.
import { acceptChosen, acceptOwn } from "./decisions.js";
import { byId, make, say } from "./dom.js";
import { stepReading } from "./inquiry.js";
import { isReviewing, judge, stepPrediction } from "./review.js";
import { stepDocument, toggleShelf } from "./shelf.js";

const press = (id) => () => byId(id).hidden || byId(id).click();

const enter = (id) => () => {
  const field = byId(id).hidden ? byId("kind") : byId(id);
  field.focus();
  field.select?.();
};

const EDITING = [
  ["Next or previous lacuna", { ArrowRight: press("next"), ArrowLeft: press("previous") }],
  ["Next or previous reading", { ArrowDown: () => stepReading(1), ArrowUp: () => stepReading(-1) }],
  ["Accept the reading", { Enter: acceptChosen }],
  ["Accept only the secure part, or all that are probable", {
    v: press("accept-secure"),
    a: press("accept-all"),
  }],
  ["With doubt, or without", { q: press("doubtful") }],
  ["Reject it, or allow it again", { x: press("reject") }],
  ["Edit it, or type your own", { e: press("edit"), o: enter("own") }],
  ["Leave the lacuna open", { s: press("leave") }],
  ["Length, and its kind", { l: enter("least"), k: enter("kind") }],
  ["Fix letters", { f: enter("letters") }],
  ["Note", { n: enter("note") }],
  ["Undo", { u: press("undo") }],
  ["Hide text, and test the model", { h: press("hide") }],
  ["Correct text, mark a lacuna, or unmark it", {
    c: press("correct"),
    m: press("mark"),
    M: press("unmark"),
  }],
  ["Search the corpus, or see relatives and date", { g: press("concordance"), t: press("relatives") }],
  ["Doubtful words", { d: press("doubts") }],
  ["Next or previous document", { ".": () => stepDocument(1), ",": () => stepDocument(-1) }],
  ["Find a document", { "/": () => (toggleShelf(true), enter("find")()) }],
  ["Paste a text, or open files", { p: press("paste"), i: press("open") }],
  ["Export", { w: press("export") }],
];

const REVIEWING = [
  ["Yes or no, for grammar and then for fit", { y: () => judge(true), n: () => judge(false) }],
  ["Next or previous prediction", {
    ArrowRight: () => stepPrediction(1),
    ArrowLeft: () => stepPrediction(-1),
  }],
];

const ALWAYS = [["Review a study, if one was given", { r: press("mode") }], ["These keys", {
  "?": press("help"),
}]];

const SIGNS = { ArrowRight: "→", ArrowLeft: "←", ArrowDown: "↓", ArrowUp: "↑" };

const bindings = () => [...isReviewing() ? REVIEWING : EDITING, ...ALWAYS];

export function drawKeys() {
  const rows = [...bindings(), ["Leave a field", { Esc: null }]].flatMap(([what, keys]) => [
    make("dt", {}, ...Object.keys(keys).flatMap((key) => [make("kbd", {}, SIGNS[key] ?? key), " "])),
    make("dd", {}, what),
  ]);
  byId("keys").replaceChildren(...rows);
}

function onFieldKey(event) {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  event.target.blur();
  if (event.target.id === "own") acceptOwn();
  if (event.target.id === "find") byId("documents").querySelector("button")?.click();
}

export function onKey(event) {
  const { key, target } = event;
  if (target.closest("dialog[open]")) {
    if (key === "Enter" && (event.ctrlKey || event.metaKey)) target.form?.querySelector("button").click();
  } else if (key === "Escape") {
    target.blur();
    say("");
    toggleShelf(false);
  } else if (target.matches("input:not([type=checkbox]), select, textarea") && target.checkVisibility()) {
    onFieldKey(event);
  } else if (
    !(event.ctrlKey || event.metaKey || event.altKey ||
      (key === "Enter" && target.matches("button, summary, a")))
  ) {
    const action = bindings().find(([, keys]) => Object.hasOwn(keys, key))?.[1][key];
    if (action) event.preventDefault();
    action?.();
  }
}
