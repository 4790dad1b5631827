// Documents coming in, and exports going out.
import { call, send } from "./api.js";
import { ask, byId, make, say } from "./dom.js";
import { addPictures, isPicture } from "./photograph.js";
import { listDocuments, openDocument, openFirst, shortName } from "./shelf.js";
import { state } from "./state.js";
import { listStrays } from "./strays.js";

const EXTENSIONS = { text: ".txt", tei: ".xml", csv: ".csv", apparatus: ".html", zip: ".zip" };

// One file that is refused does not stop the others. Resolves to whether any was opened.
export async function addFiles(files) {
  const messages = [];
  let first;
  for (const file of files.filter((file) => !isPicture(file))) {
    try {
      const { documents, notices } = await call(
        "POST",
        `files?${new URLSearchParams({ name: file.name })}`,
        file,
      );
      first ??= documents[0];
      messages.push(...notices);
    } catch (error) {
      messages.push(error.message.startsWith(file.name) ? error.message : `${file.name}: ${error.message}`);
    }
  }
  byId("find").value = "";
  await listDocuments();
  if (first) await openDocument(first.key);
  if (files.some(isPicture)) messages.push(addPictures(files.filter(isPicture)) ?? "");
  await listStrays();
  say(messages.join("\n").trim());
  return Boolean(first);
}

// A text that is refused stays in the dialog.
export async function paste(text) {
  if (text) byId("paste-text").value = text;
  if (!await ask("paste-dialog")) return;
  const { value } = byId("paste-text");
  const name = byId("paste-name").value || value.trim().split(/\s+/).slice(0, 4).join(" ").slice(0, 40) ||
    "Pasted text";
  if (await addFiles([new File([value], name.toWellFormed().replaceAll("/", "∕"))])) {
    byId("paste-text").value = byId("paste-name").value = "";
  }
}

export async function closeFile() {
  if (!confirm(`Close ${state.document.file}? Your decisions are kept, and return if you open it again.`)) {
    return;
  }
  await call("DELETE", `files/${state.document.upload}`);
  await listDocuments();
  await openFirst();
  await listStrays();
}

export async function exportWork() {
  const choice = state.document && await ask("export-dialog");
  if (!choice) return;
  const isAll = byId("export-all").checked;
  const format = isAll && choice === "own" ? "zip" : choice;
  const query = new URLSearchParams({ format, suggestions: byId("export-suggestions").checked });
  if (!isAll) query.set("document", state.document.key);
  say("Preparing the export…");
  const href = URL.createObjectURL(await (await send("GET", `export?${query}`)).blob());
  const whole = isAll
    ? "documents"
    : format === "own"
    ? state.document.file.split("/").at(-1)
    : shortName(state.document);
  const [, name, ending = ".txt"] = whole.match(/^(.*?)(\.\w{1,5})?$/s);
  make("a", {
    href,
    download: `${name}-${format === "apparatus" ? format : "restored"}${EXTENSIONS[format] ?? ending}`,
  }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
  say("");
}

// One TEI file would lose the markup of many.
export function drawExportChoices() {
  const isAll = byId("export-all").checked;
  byId("export-tei").hidden = isAll;
  byId("export-own").textContent = isAll ? "Own formats, as a zip" : "Own format";
}
