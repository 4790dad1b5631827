// Accepting all the readings of a document that are probable enough, as one change.
import { call } from "./api.js";
import { change } from "./decisions.js";
import { ask, byId, make, percent, plural, say } from "./dom.js";
import { chooseLacuna, nextOpen } from "./inquiry.js";
import { inContext } from "./panel.js";
import { state } from "./state.js";

let proposals = [];

const chosen = () =>
  proposals.filter(({ probability }) => 100 * probability >= Number(byId("threshold").value));

export function drawPreview() {
  const drawOne = ({ lacuna, reading, probability }) =>
    make(
      "li",
      {},
      make("span", { className: "figure" }, percent(probability)),
      inContext(state.document.lacunae[lacuna - 1], reading),
    );
  byId("preview").replaceChildren(...chosen().map(drawOne));
  byId("accept-these").textContent = `Accept ${plural(chosen().length, "reading")}`;
  byId("accept-these").disabled = !chosen().length;
}

export async function acceptAll() {
  const { key, lacunae } = state.document;
  say("Restoring the open lacunae…");
  proposals = await call("GET", `documents/${key}/proposals`);
  say("");
  if (key !== state.document?.key) return;
  drawPreview();
  if (!await ask("accept-dialog")) return;
  const decisions = chosen().map((proposal) => ({
    ...lacunae[proposal.lacuna - 1].decision,
    ...proposal,
    status: "accepted",
    source: "model",
  }));
  if (await change((_, path) => call("PUT", `${path}/lacunae`, { decisions }))) {
    chooseLacuna(nextOpen(0) || 1);
  }
}
