// The chosen gap: its shape, its ranked readings, and the evidence for one of them.
import { drawPassage } from "./corpus.js";
import { securePart } from "./decisions.js";
import { byId, make, percent, plural } from "./dom.js";
import { weightyWords } from "./edition.js";
import { chooseReading, reshapeGap, scoreOwn } from "./inquiry.js";
import { chosenReading, currentLacuna, excerpt, gapRange, state } from "./state.js";

const CONTEXT = 12; // characters on each side of a listed reading

let shownNote = "";

function drawShape() {
  const { begin, end } = gapRange();
  const { kind, least = 7, most = least } = state.gap.length ?? { kind: "exact", least: end - begin };
  byId("kind").value = kind;
  byId("least").value = least;
  byId("most").value = kind === "range" ? most : least + 3;
  byId("letters").value = state.gap.letters;
}

export function readShape() {
  const [least, most] = ["least", "most"].map((id) => Number(byId(id).value));
  reshapeGap({ length: { kind: byId("kind").value, least, most }, letters: byId("letters").value });
}

export function editChosen() {
  byId("own").value = chosenReading()?.text ?? "";
  byId("own").focus();
  scoreOwn();
}

function describeStanding() {
  const { truth, candidates } = state.answer ?? {};
  const { status, reading } = currentLacuna()?.decision ?? {};
  if (state.problem) return `No readings: ${state.problem}.`;
  if (truth) {
    return `The text is “${truth.text}”: ${
      truth.rank ? `rank ${truth.rank}, ${percent(truth.probability)}` : "the model did not find it"
    }.`;
  }
  if (candidates?.length === 0) return "No reading fits this length and these letters.";
  if (status === "accepted") return `You accepted “${reading}”.`;
  if (status === "left") return "You left this lacuna open.";
  return currentLacuna()?.whole_lines ? "Whole lines are lost here, which no reading fills." : "";
}

export function inContext({ begin, end }, text) {
  const before = excerpt(begin - CONTEXT, begin).replace(/\s+/g, " ").replace(/^\S* (?=\S)/, "");
  const after = excerpt(end, end + CONTEXT).replace(/\s+/g, " ").replace(/(?<=\S) \S*$/, "");
  return make("span", { className: "words" }, before, make("b", {}, `[${text}]`), after);
}

function drawReading({ text, probability, in_frame: count }, index) {
  const { reading, rejected = [] } = currentLacuna()?.decision ?? {};
  return make(
    "li",
    {
      id: `reading-${index}`,
      role: "option",
      ariaSelected: String(index === state.chosen),
      className: text === reading || text === state.answer.truth?.text
        ? "accepted"
        : rejected.includes(text)
        ? "rejected"
        : "",
      onclick: () => chooseReading(index),
    },
    make("span", { className: "figure" }, percent(probability)),
    inContext(gapRange(), text),
    make(
      "span",
      { className: "support", title: "In the corpus, between the same words" },
      count ? `${count.toLocaleString("en")}×` : "",
    ),
  );
}

function describeOwn({ problem, rank, probability }) {
  if (problem) return `Not scored: ${problem}.`;
  return rank ? `Rank ${rank}, ${percent(probability)}` : "The model cannot score this here.";
}

// All readings are counted between the same words, since a common one has countless parallels of its own.
function drawParallels({ text, parallels = [], in_frame: count }) {
  const { frame, candidates = [] } = state.answer ?? {};
  if (!state.status.corpus) return [];
  const rivals = candidates.filter((other) => other.text !== text && other.in_frame).toSorted((a, b) =>
    b.in_frame - a.in_frame
  ).slice(0, 3);
  const against = rivals.map((other) => `${other.text} ${other.in_frame.toLocaleString("en")}×`).join(", ") ||
    "no other reading";
  const telling = frame && count !== undefined
    ? [
      make("span", { className: "words" }, frame.before, make("b", {}, `[${text}]`), frame.after),
      ` stands ${plural(count, "time")}; against it: ${against}.`,
    ]
    : [frame ? "" : "It has none of these readings beside the words around the gap."];
  return [
    make("h3", {}, "In the corpus"),
    make("p", { id: "telling" }, ...telling),
    make("ul", { className: "passages" }, ...parallels.map(drawPassage)),
  ];
}

function drawInfluence() {
  const drawOne = ({ text, weight }) =>
    make(
      "li",
      { title: "How many times lower its odds against its rivals are without this word" },
      make("span", { className: "words" }, text),
      make(
        "span",
        { className: "support" },
        weight > Math.log(1000) ? " over 1,000×" : ` ${Number(Math.exp(weight).toPrecision(2))}×`,
      ),
    );
  const words = weightyWords();
  const otherwise = state.influence ? "No single word nearby decides it." : "Hiding each in turn…";
  return [
    make("h3", {}, "Words that weigh most"),
    words.length ? make("ul", {}, ...words.map(drawOne)) : make("span", { className: "faint" }, otherwise),
  ];
}

// What the editor is writing is never replaced, unless another lacuna is chosen.
function drawNote(isNewGap) {
  const note = currentLacuna()?.decision.note ?? "";
  if (isNewGap || byId("note").value === shownNote) byId("note").value = note;
  shownNote = note;
}

export function drawPanel(changes) {
  byId("panel").hidden = !state.gap;
  if (!state.gap) return;
  const { lacuna } = state.gap;
  const reading = chosenReading();
  const { status, rejected = [], doubtful = false } = currentLacuna()?.decision ?? {};
  if (changes.opened) drawShape();
  if (changes.opened || (changes.document && status === "accepted")) byId("doubtful").checked = doubtful;
  byId("accept-secure").hidden = !securePart();
  byId("accept-secure").textContent = `Accept only [${securePart()}]`;
  drawNote(changes.opened);
  byId("panel").classList.toggle("testing", !lacuna);
  byId("gap-name").textContent = lacuna ? `Lacuna ${lacuna} of ${state.document.total}` : "Hidden text";
  byId("least").hidden = byId("kind").value === "unknown";
  byId("most").hidden = byId("kind").value !== "range";
  byId("standing").textContent = describeStanding();
  byId("readings").ariaBusy = String(state.stale);
  byId("readings").setAttribute("aria-activedescendant", `reading-${state.chosen}`);
  byId("readings").replaceChildren(...(state.answer?.candidates ?? []).map(drawReading));
  if ("chosen" in changes) byId(`reading-${state.chosen}`)?.scrollIntoView({ block: "nearest" });
  byId("actions").hidden = byId("accept-own").hidden = !lacuna;
  for (const id of ["accept", "reject", "edit"]) byId(id).disabled = !reading;
  byId("reject").textContent = rejected.includes(reading?.text) ? "Allow" : "Reject";
  byId("leave").ariaPressed = String(status === "left");
  byId("own-standing").textContent = state.own ? describeOwn(state.own) : "";
  byId("parallels").replaceChildren(...reading ? drawParallels(reading) : []);
  byId("influence").replaceChildren(...reading ? drawInfluence() : []);
}
