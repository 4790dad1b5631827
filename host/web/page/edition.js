// The document, set as an edition.
import { byId, make, percent, plural } from "./dom.js";
import { chooseLacuna } from "./inquiry.js";
import { shortName } from "./shelf.js";
import { chosenReading, currentLacuna, excerpt, gapRange, state } from "./state.js";

const UNDERLINED_WORDS = 5;

export const weightyWords = () =>
  (state.influence ?? []).filter(({ weight }) => weight >= 0.05).slice(0, UNDERLINED_WORDS);

// `gap` is a lacuna, or hidden text.
function drawGap(gap, number) {
  const { status = "open", reading, note, doubtful } = gap.decision ?? {};
  const isChosen = gap === gapRange();
  const shown = (isChosen && status !== "left" ? chosenReading()?.text : undefined) ?? reading;
  const mark = number ? excerpt(gap.begin, gap.end) : `[${".".repeat(gap.end - gap.begin)}]`;
  const kind = shown === undefined || shown === reading ? status : "suggested";
  const written = doubtful && shown === reading ? `${shown}?` : shown;
  const element = make(
    "span",
    { className: `lacuna ${kind}`, title: number ? `Lacuna ${number}, ${mark}` : "Hidden text" },
    shown === undefined ? mark : gap.in_bracket ? written : `[${written}]`,
  );
  element.classList.toggle("chosen", isChosen);
  element.classList.toggle("noted", Boolean(note));
  if (number) element.onclick = () => chooseLacuna(number);
  return element;
}

function drawRun(begin, end, marks) {
  const element = make("span", { className: marks.map(({ name }) => name).join(" ") }, excerpt(begin, end));
  element.dataset.begin = begin;
  for (const { share, correction, replaces } of marks) {
    if (replaces !== undefined) element.title = `The file has “${replaces}”`;
    if (share) element.style.setProperty("--share", share);
    if (correction) element.title = `Perhaps ${correction}`;
  }
  return element;
}

// As in a printed edition, lines run on with a stroke between them, and a blank line parts paragraphs.
function lineEnds({ text, keeps_lines: keepsLines }) {
  let index = 0;
  let begin = 0;
  return [...keepsLines ? text.matchAll(/(?<=\S)[ \t]*[\r\n]\s*(?=\S)/g) : []].map((found) => {
    begin += Array.from(text.slice(index, found.index)).length;
    index = found.index;
    return {
      begin,
      end: begin + found[0].length,
      name: /\n\s*\n|\r\s*\r/.test(found[0]) ? "paragraph-end" : "line-end",
    };
  });
}

function drawLineStart({ label }, index) {
  const element = make("span", { className: index ? "line-start" : "line-start first" });
  element.dataset.label = label || index + 1;
  return element;
}

// The text is cut wherever a gap or a mark begins or ends.
function* drawRuns() {
  const { characters, lacunae, restorations, spans, corrections, lines, keeps_lines: keepsLines } =
    state.document;
  const asLines = state.showsLines && lines.length > 1;
  const starts = asLines || !keepsLines ? lines : [];
  const words = weightyWords();
  const marks = [
    ...asLines ? [] : lineEnds(state.document),
    ...spans.map((span) => ({ ...span, name: span.kind })),
    ...corrections.map((range) => ({ ...range, name: "corrected" })),
    ...restorations.map((range) => ({ ...range, name: "restored" })),
    ...words.map((word) => ({ ...word, name: "weighty", share: 0.25 + 0.6 * word.weight / words[0].weight })),
    ...(state.doubts ?? []).map((word) => ({ ...word, name: "doubtful" })),
  ].sort((a, b) => a.begin - b.begin);
  const gaps = new Map(lacunae.map((lacuna, i) => [lacuna.begin, [lacuna, i + 1]]));
  if (state.gap?.hide && !state.problem) gaps.set(gapRange().begin, [gapRange(), 0]);
  const cuts = new Set([
    ...marks.flatMap(({ begin, end }) => [begin, end]),
    ...gaps.keys(),
    ...starts.map(({ begin }) => begin),
    characters.length,
  ]);
  let at = 0;
  let next = 0;
  let line = 0;
  let active = [];
  for (const cut of [...cuts].sort((a, b) => a - b)) {
    while (marks[next]?.begin <= at) active.push(marks[next++]);
    active = active.filter(({ end }) => end > at);
    if (cut > at) yield drawRun(at, cut, active);
    for (; starts[line]?.begin <= Math.max(cut, at); line++) yield drawLineStart(starts[line], line);
    if (cut < at) continue;
    if (gaps.has(cut)) yield drawGap(...gaps.get(cut));
    at = gaps.get(cut)?.[0].end ?? cut;
  }
}

function drawRemarks() {
  const { lacunae, notices } = state.document;
  const words = (text) => make("span", { className: "words" }, text);
  const remarks = [
    ...lacunae.flatMap(({ decision: { note } }, i) => note ? [[`* Lacuna ${i + 1}: ${note}`]] : []),
    ...(state.doubts ?? []).map((
      { text, correction, probability },
    ) => [words(text), " may stand for ", words(correction), `, ${percent(probability)}`]),
    ...(state.doubts?.length === 0 ? [["No word looks mistranscribed."]] : []),
    ...notices.map((notice) => [notice]),
  ];
  byId("remarks").replaceChildren(...remarks.map((parts) => make("li", {}, ...parts)));
}

export function drawEdition(changes) {
  const open = state.document;
  byId("welcome").hidden = Boolean(open);
  byId("leaf").hidden = byId("export").disabled = !open;
  if (!open) return;
  // Weights come late and unasked, and drawing them would drop what the editor is selecting.
  if (changes.influence && !getSelection().isCollapsed && byId("text").contains(getSelection().anchorNode)) {
    return;
  }
  document.title = `${shortName(open)} · suppleo`;
  byId("title").textContent = shortName(open);
  const field = (wanted) => open.fields.find(({ name }) => name === wanted)?.value;
  const progress = open.total
    ? `${open.settled} of ${plural(open.total, "lacuna", "lacunae")} decided`
    : "no lacunae";
  byId("about").textContent = [
    field("title"),
    field("shelfmark"),
    open.date,
    progress,
    currentLacuna()?.section,
  ].filter(Boolean).join(" · ");
  byId("undo").disabled = !open.revision;
  byId("remove").hidden = !open.upload;
  byId("doubts").ariaPressed = String(Boolean(state.doubts));
  byId("lines").hidden = open.lines.length < 2;
  byId("lines").ariaPressed = String(state.showsLines);
  byId("text").classList.toggle("by-lines", state.showsLines && open.lines.length > 1);
  byId("relatives").hidden = byId("concordance").hidden = !state.status.corpus;
  byId("accept-all").disabled = open.settled === open.total;
  const runs = new DocumentFragment();
  for (const run of drawRuns()) runs.append(run);

  byId("text").replaceChildren(runs);
  drawRemarks();
  if (changes.opened) byId("text").querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
}
