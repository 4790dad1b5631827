// What the corpus has: a parallel in its whole document, the concordance, and a document's relatives and date.
import { call, latest } from "./api.js";
import { ask, byId, make, percent, plural } from "./dom.js";
import { shortName } from "./shelf.js";
import { state } from "./state.js";

const yearName = (year) => year < 0 ? `${-year} BC` : String(year);

// A click on a shared passage brings its counterpart beside it.
function drawSide(side, characters, shared) {
  const pieces = [];
  let at = 0;
  for (const run of shared.toSorted((a, b) => a[side].begin - b[side].begin)) {
    const { begin, end } = run[side];
    if (begin < at) continue;
    run.marks = [
      ...run.marks ?? [],
      make("mark", { onclick: () => showRun(run) }, characters.slice(begin, end).join("")),
    ];
    pieces.push(characters.slice(at, begin).join(""), run.marks.at(-1));
    at = end;
  }
  byId(`${side}-side`).replaceChildren(...pieces, characters.slice(at).join(""));
}

function showRun({ marks = [] }) {
  for (const mark of byId("parallel-dialog").querySelectorAll("mark")) {
    mark.classList.toggle("chosen", marks.includes(mark));
  }
  for (const mark of marks) mark.scrollIntoView({ block: "center" });
}

async function openParallel(id, phrase) {
  const other = await call(
    "GET",
    `documents/${state.document.key}/parallel?${new URLSearchParams({ document: id })}`,
  );
  const characters = Array.from(other.text);
  const index = phrase ? other.text.indexOf(phrase) : -1;
  const begin = Array.from(other.text.slice(0, index)).length;
  const holdsPhrase = ({ other }) => index >= 0 && other.begin < begin + phrase.length && begin < other.end;
  const alone = index < 0 || other.shared.some(holdsPhrase)
    ? []
    : [{ other: { begin, end: begin + Array.from(phrase).length } }];
  byId("own-name").textContent = shortName(state.document);
  byId("other-name").textContent = [other.document, other.date].filter(Boolean).join(", ");
  drawSide("own", state.document.characters, other.shared);
  drawSide("other", characters, [...other.shared, ...alone]);
  ask("parallel-dialog");
  showRun([...other.shared, ...alone].find(holdsPhrase) ?? other.shared[0] ?? {});
}

const drawSource = ({ document, date, phrase }) =>
  make(
    "cite",
    {},
    make(
      "button",
      {
        type: "button",
        title: "Open it beside this document",
        onclick: () => openParallel(document, phrase),
      },
      document,
      date ? `, ${date}` : "",
    ),
  );

export const drawPassage = (passage) =>
  make(
    "li",
    {},
    make("span", { className: "words" }, passage.before, make("b", {}, passage.phrase), passage.after),
    drawSource(passage),
  );

let passages = [];

async function fetchPassages(offset, isWanted = () => true) {
  const query = new URLSearchParams({
    pattern: byId("pattern").value,
    spelling: byId("any-spelling").checked ? "any" : "exact",
    offset,
  });
  const found = await call("GET", `concordance?${query}`).catch(({ message }) => ({ passages: [], message }));
  if (!isWanted()) return;
  passages = [...passages.slice(0, offset), ...found.passages];
  byId("matches").textContent = byId("pattern").value ? found.message ?? plural(found.count, "passage") : "";
  byId("passages").replaceChildren(...passages.map(drawPassage));
  byId("more-passages").hidden = !(passages.length < found.count);
}

export const searchCorpus = latest((isWanted) => fetchPassages(0, isWanted));

export const morePassages = () => fetchPassages(passages.length);

export function openConcordance() {
  byId("pattern").value = getSelection().toString().trim() || byId("pattern").value;
  searchCorpus();
  return ask("concordance-dialog");
}

function drawDate({ year, low, high, phrases, distribution: { first, step, probabilities } }) {
  const highest = Math.max(...probabilities);
  const drawBar = (probability, i) => {
    const from = first + i * step;
    const bar = make("span", {
      className: from + step > low && from <= high ? "likely" : "",
      title: `${yearName(from)}: ${percent(probability)}`,
    });
    bar.style.height = `${100 * probability / highest}%`;
    return bar;
  };
  const drawPhrase = ({ text, pulls, first, last, documents }) =>
    make(
      "li",
      {},
      make("span", { className: "words" }, text),
      ` pulls it ${pulls}: ${yearName(first)} to ${yearName(last)}, in ${plural(documents, "document")}`,
    );
  return [
    make(
      "p",
      { className: "words" },
      `About ${yearName(year)}, and with 80% from ${yearName(low)} to ${yearName(high)}`,
    ),
    make(
      "div",
      { className: "bars", role: "img", ariaLabel: "The probability of each year" },
      ...probabilities.map(drawBar),
    ),
    make(
      "div",
      { className: "axis faint" },
      make("span", {}, yearName(first)),
      make("span", {}, yearName(first + step * probabilities.length - 1)),
    ),
    make("ul", {}, ...phrases.map(drawPhrase)),
  ];
}

export async function openRelatives() {
  const { date, undated, similar, trust } = await call("GET", `documents/${state.document.key}/relatives`);
  const drawRelative = (relative) =>
    make(
      "li",
      {},
      make("span", { className: "words" }, relative.passages[0]?.other ?? ""),
      drawSource({ ...relative, phrase: relative.passages[0]?.other }),
    );
  byId("dating").replaceChildren(
    ...date ? drawDate(date) : [make("p", {}, `No year, since ${undated}.`)],
    make("p", { className: "faint" }, trust),
  );
  byId("relative-list").replaceChildren(...similar.map(drawRelative));
  await ask("relatives-dialog");
}
