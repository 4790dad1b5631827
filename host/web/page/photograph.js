// The photograph beside the text, and measuring a gap on it.
import { send } from "./api.js";
import { byId, make, say } from "./dom.js";
import { reshapeGap } from "./inquiry.js";
import { state, update } from "./state.js";

const dropped = new Map(); // pictures for each document, which last as long as the tab

let shownFor;
let zoom = 1;
let strokes = null; // while measuring: over the legible letters, and over the gap, in the picture's own pixels
let isDrawing = false;

const nameOf = ({ file, id }) => `${file}\n${id}`;

export const isPicture = ({ type, name }) =>
  type.startsWith("image/") || /\.(jpe?g|png|gif|webp|avif)$/i.test(name);

function pictures() {
  const { photographs, key } = state.document;
  const opened = photographs.flatMap(({ name, opened }, i) =>
    opened
      ? [{ name, fetch: async () => (await send("GET", `documents/${key}/photographs/${i + 1}`)).blob() }]
      : []
  );
  return [
    ...(dropped.get(nameOf(state.document)) ?? []).map((file) => ({ name: file.name, fetch: () => file })),
    ...opened,
  ];
}

export function addPictures(files) {
  if (!state.document) return "Open a document before its photograph.";
  dropped.set(nameOf(state.document), [...files, ...dropped.get(nameOf(state.document)) ?? []]);
  shownFor = undefined;
  update({});
}

export async function showPicture() {
  const picture = pictures()[byId("picture-choice").selectedIndex];
  const wanted = shownFor;
  const blob = await picture.fetch();
  if (wanted !== shownFor) return;
  URL.revokeObjectURL(byId("picture").src);
  byId("picture").onerror = () => say(`The browser cannot show ${picture.name}: save it as JPEG or PNG.`);
  byId("picture").src = URL.createObjectURL(blob);
  zoomBy(1 / zoom);
  toggleMeasuring(false);
}

// About the middle of what is seen.
export function zoomBy(factor) {
  const view = byId("picture-view");
  const before = zoom;
  const [x, y] = [view.scrollLeft + view.clientWidth / 2, view.scrollTop + view.clientHeight / 2];
  zoom = Math.min(Math.max(zoom * factor, 1), 32);
  byId("picture-sheet").style.width = `${100 * zoom}%`;
  view.scrollTo(x * zoom / before - view.clientWidth / 2, y * zoom / before - view.clientHeight / 2);
}

const lengthOf = ([from, to]) => Math.hypot(to.x - from.x, to.y - from.y);

function measured() {
  const count = Number(byId("legible").value);
  if (strokes?.length !== 2 || !lengthOf(strokes[0]) || !(count > 0)) return 0;
  return Math.min(Math.max(Math.round(count * lengthOf(strokes[1]) / lengthOf(strokes[0])), 1), 500);
}

export function drawMeasure() {
  const { naturalWidth, naturalHeight } = byId("picture");
  byId("rulers").setAttribute("viewBox", `0 0 ${naturalWidth || 1} ${naturalHeight || 1}`);
  byId("rulers").querySelectorAll("line").forEach((line, i) => {
    const [from, to] = strokes?.[i] ?? [{ x: 0, y: 0 }, { x: 0, y: 0 }];
    for (const [name, value] of Object.entries({ x1: from.x, y1: from.y, x2: to.x, y2: to.y })) {
      line.setAttribute(name, value);
    }
  });
  byId("measure").ariaPressed = String(Boolean(strokes));
  byId("measuring").hidden = !strokes;
  byId("picture-view").classList.toggle("measuring", Boolean(strokes));
  byId("measure-unit").textContent = `legible ${state.document?.counts},`;
  byId("use-measure").disabled = !measured();
  byId("use-measure").textContent = measured() ? `The gap is about ${measured()}` : "then across the gap";
}

export function toggleMeasuring(isOn = !strokes) {
  strokes = isOn ? [] : null;
  drawMeasure();
}

export function useMeasure() {
  if (!state.gap) return say("Choose a lacuna first.");
  reshapeGap({ length: { kind: "about", least: measured() } });
  update({ opened: state.gap });
}

// Dragging draws a ruler while measuring, and otherwise moves the picture.
export function onPointer(event) {
  const { left, top, width } = byId("picture").getBoundingClientRect();
  const scale = byId("picture").naturalWidth / width;
  const point = { x: (event.clientX - left) * scale, y: (event.clientY - top) * scale };
  if (event.type === "pointerdown") {
    event.currentTarget.setPointerCapture(event.pointerId);
    isDrawing = true;
    if (strokes) strokes[Math.min(strokes.length, 1)] = [point, point];
  } else if (isDrawing && strokes?.length) {
    strokes.at(-1)[1] = point;
  } else if (isDrawing) {
    byId("picture-view").scrollBy(-event.movementX, -event.movementY);
  }
  if (event.type === "pointerup") isDrawing = false;
  if (strokes) drawMeasure();
}

// Nothing is fetched from elsewhere: a remote image is a link.
function drawLink({ name }) {
  return make(
    "li",
    {},
    /^https?:\/\//i.test(name)
      ? make("a", { href: name, target: "_blank", rel: "noopener noreferrer" }, name)
      : `${name} is not among the opened files: drop it here.`,
  );
}

export function drawPhotograph() {
  const wanted = state.document ? nameOf(state.document) : null;
  if (wanted === shownFor) return;
  shownFor = wanted;
  const found = wanted ? pictures() : [];
  byId("photograph").hidden = !found.length;
  byId("picture-choice").replaceChildren(...found.map(({ name }) => make("option", {}, name)));
  byId("links").replaceChildren(
    ...(state.document?.photographs ?? []).filter(({ opened }) => !opened).map(drawLink),
  );
  if (found.length) showPicture();
}
