// The Import screen: files are dropped in, previewed, and imported. The server checks and measures everything.

import { $, button, counted, empty, fill, fixed, h, interval, mark, table, toast, write } from "./dom.js";
import { form, formValues, offer } from "./import-form.js";
import { get, model, post, request } from "./link.js";

const TYPING_MS = 500;
const screen = $("#import-screen");
let uploads = null;
let result = null; // a preview, or what an import did
let edits = 0; // counts the changes of the files and the form
let previewed = null; // the count that `result` belongs to
let busy = null;
let timer;
let queue = Promise.resolve();

const megabytes = (bytes) => `${fixed(bytes / 1e6, bytes < 1e7 ? 1 : 0)} MB`;
const size = (bytes) => (bytes < 1e5 ? `${Math.ceil(bytes / 1000)} kB` : megabytes(bytes));
const mayImport = () => model.control && !model.state?.job;

/** One piece of work after another, each followed by a fresh list of the files. */
function inTurn(what, work) {
  queue = queue.then(async () => {
    busy = what;
    draw();
    await work().catch((error) => toast(error.message));
    uploads = await get("uploads").catch(() => uploads);
    busy = null;
    draw();
  });
}

function changed() {
  edits++;
  draw();
}

function preview() {
  inTurn("Reading the files…", async () => {
    const asked = edits;
    if (previewed === asked) return;
    try {
      result = uploads.files.length ? await post("import", formValues()) : null;
    } catch (error) {
      result = { ...result, files: [], words: null, summary: null, warnings: [], notes: [], problems: [error.message] };
    }
    previewed = asked;
  });
}

function upload(files) {
  if (!mayImport()) return toast(model.control ? "The rig is at work. Drop the files when it has finished." : "This page can only watch.");
  inTurn("Copying the files…", async () => {
    const remarks = [];
    for (const [index, file] of files.entries()) {
      write($("#import-progress"), `Copying ${index + 1} of ${files.length}: ${file.name}`);
      try {
        if (file.size > uploads.limit_bytes) throw new Error(`It has ${megabytes(file.size)}, and the limit is ${megabytes(uploads.limit_bytes)}. Use “towtank import” in a terminal.`);
        const { name } = await (await request(`uploads?name=${encodeURIComponent(file.name.toWellFormed?.() ?? file.name)}`, { method: "PUT", body: file })).json();
        if (name !== file.name) remarks.push(`${file.name} is kept as ${name}.`);
      } catch (error) {
        remarks.push(`${file.name} was not copied. ${error.message}`);
      }
    }
    write($("#import-progress"), remarks.join("\n"));
    edits++;
  });
}

function remove(files) {
  inTurn("Removing…", async () => {
    edits++;
    write($("#import-progress"), "");
    for (const { name } of files) await request(`uploads/${encodeURIComponent(name)}`, { method: "DELETE" });
  });
}

/** A dropped folder gives the files in it, as it does on the command line. */
async function filesIn(entry) {
  if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))];
  const [reader, found] = [entry.createReader(), []];
  for (let some; (some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) found.push(...some);
  return (await Promise.all(found.filter((each) => each.isFile && !/^[.~]/.test(each.name)).map(filesIn))).flat();
}

// A file that is dropped anywhere else must not take the page, and its STOP button, away.
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    screen.classList.toggle("dropping", name === "dragover");
    if (name !== "drop") return;
    if (screen.hidden) return toast("To import recordings, drop them on the Import screen.");
    const dropped = [...event.dataTransfer.items].filter(({ kind }) => kind === "file").map((item) => {
      const entry = item.webkitGetAsEntry();
      return entry?.isDirectory ? filesIn(entry) : item.getAsFile();
    });
    Promise.all(dropped).then((files) => upload(files.flat()), () => toast("The dropped folder cannot be read."));
  });
}
$("#import-choose").addEventListener("click", () => $("#import-picker").click());
$("#import-picker").addEventListener("change", ({ target }) => {
  upload([...target.files]);
  target.value = "";
});
$("#import-clear").addEventListener("click", () => remove(uploads.files));
form.addEventListener("input", changed);
form.addEventListener("submit", (event) => event.preventDefault());
$("#import-start").addEventListener("click", () => inTurn("Importing…", async () => {
  const asked = edits;
  result = { ...result, ...(await post("import", { ...formValues(), log: result.log ?? "", dry_run: false })) };
  previewed = asked;
  write($("#import-progress"), "");
}));

function rows({ file, runs, already_imported, error }) {
  const note = (words, kind) => [file, "", "", "", h("span", { class: kind }, words)];
  return [
    ...runs.map((run, index) => [
      index && run.plateau > 1 ? h("span", { class: "quiet" }, `speed ${run.plateau} of ${run.plateaus}`) : file, run.surface,
      fixed(run.speed_m_s, 3), interval(run.drag_N, run.drag_N_u95, 3), [mark(run.status), ` ${run.status}`],
    ]),
    ...already_imported.map((name) => note(`already run ${parseInt(name, 10)}`, "quiet")),
    ...(runs.length || already_imported.length ? [] : [error ? note("✕ cannot be imported", "rejected") : note("skipped", "quiet")]),
  ];
}

function resultParts() {
  if (!result) return empty(model.control ? "Each file's result shows here before anything is imported." : "This page can only watch.");
  const lines = (texts, kind, sign) => texts?.map((text) => h("p", { class: kind }, sign + text));
  return [
    result.words && h("b", {}, result.words, result.dry_run ? " Nothing is imported yet." : [" ", h("a", { href: "#review" }, "Review the runs")]),
    lines(result.problems, "rejected", "✕ "),
    lines(result.warnings, "warning", "⚠ "),
    result.files.length > 0 && table(["File", "Surface", "Speed, m/s", "Drag, N (95%)", "Result"], result.files.flatMap(rows)),
    lines(result.notes, "quiet", ""),
  ];
}

function draw() {
  if (!uploads || !model.campaign) return;
  const current = previewed === edits;
  write($("#import-limit"), `Each file may have up to ${megabytes(uploads.limit_bytes)}.`);
  fill($("#import-files"), [uploads.files, model.control], () => uploads.files.map((file) =>
    h("li", {}, h("span", {}, file.name), h("span", { class: "quiet" }, size(file.bytes)),
      button("✕", () => remove([file]), { class: "small", "aria-label": `Remove ${file.name}`, "data-key": file.name, disabled: !model.control }))));
  $("#import-clear").hidden = uploads.files.length < 2;
  offer(uploads, result, model.campaign);
  const title = result?.dry_run === false && current ? "Imported" : "Preview";
  write($("#import-title"), `3. ${model.state.job ? "Wait until the rig has finished" : (busy ?? title)}`);
  fill($("#import-preview"), [result, model.control], resultParts);
  $("#import-preview").classList.toggle("outdated", Boolean(result) && !current);
  const count = result?.dry_run && result.summary ? result.summary.accepted + result.summary.rejected : 0;
  write($("#import-start"), count ? `Import ${counted(count, "run")}` : "Import");
  $("#import-start").disabled = !(count && current && !busy && mayImport());
  clearTimeout(timer);
  if (!current && !busy && mayImport()) timer = setTimeout(preview, TYPING_MS);
}

let revision = null;

export function show({ state }) {
  if (revision !== state.revision && !busy) {
    // Runs that have come in by another way change what a preview would say.
    if (result?.dry_run) edits++;
    revision = state.revision;
    inTurn("Reading the files…", async () => {});
  }
  draw();
}
