// The Results screen: the folder's runs, other programs' files, and their reports.

import { resume } from "./measure.js";
import { attempt, element, onPress, part, post, send, show, tell } from "./page.js";

let limits = null;
let upload = null;
let used = false;
let listing = 0;

const ticked = () => [...part("runs").querySelectorAll(":checked")].map((box) => box.value);

function showReport(src) {
  part("listing").hidden = Boolean(src);
  part("report").hidden = !src;
  part("download").href = src;
  part("report-frame").replaceChildren(...(src ? [element("iframe", { src, title: "Report" })] : []));
}

export async function openReport(order) {
  tell("Analysing…");
  const { report } = await post("reports", order);
  tell("");
  showReport(`reports/${report}`);
  show("results");
  requestAnimationFrame(() => part("back").focus());
}

function rowsOf({ run, sample, started, status, simulated }, headlines, labels) {
  const span = { rowspan: Math.max(headlines.length, 1) };
  const button = (text, work) => element("button",
    { class: "small", "aria-label": `${text}: ${sample}`, onclick: ({ target }) => attempt(work, target) }, text);
  const onchange = () => (part("compare").disabled = ticked().length < 2);
  const before = [
    element("td", { ...span, class: "name", title: run },
      element("label", {}, element("input", { type: "checkbox", value: run, onchange }), sample),
      element("small", {}, [started, status, simulated && "simulated"].filter(Boolean).join(" · "))),
    element("td", span, button("Report", () => openReport({ runs: [run] })), " ",
      !["finished", "running", "unreadable"].includes(status) && button("Resume", () => resume(run))),
  ];
  return (headlines.length ? headlines : [{}]).map((values, index) =>
    element("tr", {}, index === 0 && before, labels.map((label) => element("td", {}, values[label]))));
}

// The list shows at once, and each run's numbers as they are worked out.
export async function listRuns() {
  const turn = ++listing;
  const { runs, labels } = await send("runs");
  if (turn !== listing) return;
  const head = element("thead", {}, element("tr", {}, ["Sample", "", ...labels].map((label) => element("th", {}, label))));
  const bodies = runs.map((run) => element("tbody", {}, rowsOf(run, [], labels)));
  part("runs").replaceChildren(runs.length ? element("table", {}, head, bodies) : "No run yet. Start one under Measure.");
  part("compare").disabled = true;
  for (const [index, run] of runs.entries()) {
    const { rows } = await post("headline", { run: run.run }).catch(() => ({ rows: [] }));
    if (turn !== listing) return;
    // The first two cells stay, with their tick and focus.
    const [first, ...others] = rowsOf(run, rows, labels);
    const kept = bodies[index].firstChild;
    [...kept.cells].forEach((cell, column) => (column < 2 ? (cell.rowSpan = others.length + 1) : cell.remove()));
    kept.append(...[...first.cells].slice(2));
    bodies[index].append(...others);
  }
}

async function filesIn(entry) {
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((found, failed) => entry.file(found, failed))]];
  const reader = entry.createReader();
  const files = [];
  for (let more; (more = await new Promise((found, failed) => reader.readEntries(found, failed))).length; ) {
    for (const each of more) files.push(...(await filesIn(each)));
  }
  return files;
}

function analyse() {
  used = true;
  const inputs = [...part("conditions").querySelectorAll("input")];
  return openReport({ upload, conditions: Object.fromEntries(inputs.map(({ name, value }) => [name, value])) });
}

async function take(files) {
  showReport(null);
  show("results");
  const refused = [];
  const begun = (await post("uploads", { files: files.length })).upload;
  for (const [index, [name, file]] of files.entries()) {
    tell(`Copying file ${index + 1} of ${files.length}…`);
    if (file.size > limits.bytes) refused.push(`${name} is over the limit of ${limits.bytes / 1e6} MB: split it.`);
    else await send(`uploads/${begun}?name=${encodeURIComponent(name)}`, { method: "PUT", body: file })
      .catch((error) => refused.push(error.message));
  }
  if (refused.length === files.length) throw new Error(refused.join("\n"));
  // What was typed for one drop must not pass to the next unseen.
  if (used) for (const input of part("conditions").querySelectorAll("input")) input.value = "";
  upload = begun;
  part("again").hidden = false;
  await analyse();
  if (refused.length) tell(`Left out:\n${refused.join("\n")}`, "caution");
}

export function startResults(choices) {
  limits = choices.limits;
  onPress("compare", () => openReport({ runs: ticked() }));
  part("conditions").oninput = () => (used = false);
  onPress("again", analyse);
  onPress("back", () => (showReport(null), listRuns()));
  document.querySelector('nav a[href="#results"]').onclick = () => showReport(null);
  part("files").onchange = ({ target }) => {
    const files = [...target.files].map((file) => [file.name, file]);
    target.value = "";
    attempt(() => take(files));
  };
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    if (items.length === 0) return;
    event.preventDefault();
    const found = items.map((item) => {
      const entry = item.webkitGetAsEntry();
      return entry ? filesIn(entry) : [[item.getAsFile().name, item.getAsFile()]];
    });
    attempt(async () => take((await Promise.all(found)).flat()));
  });
}
