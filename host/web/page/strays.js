// Decisions that have lost their place, for the editor to attach again or dismiss.
import { call } from "./api.js";
import { change } from "./decisions.js";
import { byId, make, plural } from "./dom.js";
import { chooseLacuna } from "./inquiry.js";
import { currentLacuna, state, update } from "./state.js";

export async function listStrays() {
  update({ strays: await call("GET", "strays") });
}

export async function dismiss(strays) {
  if (strays.length > 1 && !confirm(`Dismiss all ${strays.length}?`)) return;
  update({ strays: await call("POST", "strays/dismiss", { ids: strays.map(({ id }) => id) }) });
}

async function attach({ id }) {
  const { lacuna } = state.gap;
  const { status = "open", note, revision } = currentLacuna().decision;
  if ((status !== "open" || note) && !confirm(`Replace what you have decided on lacuna ${lacuna}?`)) return;
  if (await change(({ key }) => call("POST", `strays/${id}/attach`, { document: key, lacuna, revision }))) {
    chooseLacuna(lacuna);
  }
}

function describe({ correction, decision }) {
  if (correction) return `“${correction.replaces}” corrected to “${correction.text}”`;
  const { status, reading, rejected = [], letters, note } = decision;
  return [
    { accepted: `Accepted “${reading}”`, left: "Left open" }[status] ?? "Open",
    rejected.length && `rejected ${rejected.join(", ")}`,
    letters && `letters ${letters}`,
    note && `note: ${note}`,
  ].filter(Boolean).join("; ");
}

function drawStray(stray) {
  const number = state.gap?.lacuna;
  return make(
    "li",
    {},
    make("span", { className: "words" }, stray.context),
    make("cite", {}, stray.document),
    make("p", {}, describe(stray)),
    make(
      "div",
      { className: "tools" },
      make(
        "button",
        { hidden: !stray.decision, disabled: !number, onclick: () => attach(stray) },
        number ? `Attach to lacuna ${number}` : "Attach",
      ),
      make("button", { onclick: () => dismiss([stray]) }, "Dismiss"),
    ),
  );
}

export function drawStrays(changes) {
  if (!("strays" in changes || "gap" in changes)) return;
  byId("strays").hidden = !state.strays.length;
  byId("strays-count").textContent = `${
    plural(state.strays.length, "decision has lost its", "decisions have lost their")
  } place`;
  byId("stray-list").replaceChildren(...state.strays.map(drawStray));
}
