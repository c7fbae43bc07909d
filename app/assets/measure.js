// The Measure screen: the form until Start, then the run.

import { bench } from "./bench.js";
import { filledIn, Form } from "./form.js";
import { attempt, element, fillSelect, onPress, part, post, recall, remember, send, show, tell } from "./page.js";

const TYPING_PAUSE = 300;

const form = new Form(part("fields"), changed);
let timer = null;
let latest = 0;
let following = null;

const order = () => ({ bench: bench.name, speed: bench.speed(), procedure: filledIn(form.data) });

function showVerdict({ problems = [], estimate = "" }) {
  const homeless = form.showProblems(problems);
  const marked = problems.filter((each) => !homeless.includes(each));
  const place = (key) => key.replace(/^measure\[/, "step [").replace(/[.[\]_\s]+/g, " ").trim();
  const lines = homeless.map(({ key, text }) => (key ? `${place(key)}: ${text}` : text));
  if (marked.length) lines.unshift(`${marked.length} to mend, marked in red. First, ${place(marked[0].key)}: ${marked[0].text}`);
  part("verdict").replaceChildren(problems.length ? element("p", { class: "problem" }, lines.join("\n")) : estimate);
}

async function check() {
  const turn = ++latest;
  const verdict = await post("check", order()).catch((error) => ({ problems: [{ key: "", text: error.message }] }));
  if (turn === latest) showVerdict(verdict);
}

function changed() {
  remember("procedure", form.data);
  clearTimeout(timer);
  timer = setTimeout(check, TYPING_PAUSE);
}

function edit(procedure) {
  part("procedure-name").value = procedure.name ?? "";
  form.draw(form.schema, procedure, bench.channels);
  changed();
}

// A shipped procedure knows nothing of this sample, so it changes neither the sample nor its limits.
async function load(name) {
  const { procedure, shipped } = await post("procedure", { name });
  const { sample, limits, pixels } = form.data ?? procedure;
  if (!shipped) remember("examples", null);
  else if (!form.data) remember("examples", { sample, limits });
  fitBench(shipped ? { ...procedure, sample, limits, pixels } : procedure);
}

// An example's area and limits are never used on a real sample.
export function fitBench(procedure = form.data) {
  const examples = recall("examples");
  if (examples && !bench.simulated) {
    for (const [group, key] of [["sample", "name"], ["sample", "area"], ["limits", "voltage"], ["limits", "current"]]) {
      if (procedure[group][key] === examples[group][key]) delete procedure[group][key];
    }
    remember("examples", null);
  }
  if (bench.channels.length === 0 && procedure === form.data) procedure.pixels = [];
  edit(procedure);
}

// Start and Save answer with problems, or with what they did.
async function submit(route) {
  const answer = await post(route, order());
  if (!answer.problems) return answer;
  showVerdict(answer);
  (form.holder.querySelector("[aria-invalid]") ?? part("start")).focus();
  form.holder.querySelector(".problem:not(:empty)")?.scrollIntoView({ block: "center" });
  return null;
}

function showButtons(going, finished) {
  const hadFocus = document.activeElement === part("stop") || document.activeElement === document.body;
  const changes = part("stop").hidden === going;
  part("stop").hidden = !going;
  part("next").hidden = part("run-report").hidden = going;
  part("resume").hidden = going || finished;
  if (changes && hadFocus && !going) part("next").focus();
}

export function follow(run) {
  following = run && { run, going: true };
  remember("run", run);
  part("procedure").hidden = Boolean(run);
  part("run").hidden = !run;
  part("run-name").textContent = run;
  const src = run && `live/${run.split("/").map(encodeURIComponent).join("/")}/page`;
  part("live").replaceChildren(...(run ? [element("iframe", { src, title: "The run, live" })] : []));
  showButtons(true);
}

export const followed = () => following;

// Called each second with the runs that are going, and with what was followed when they were asked for.
export async function keepUp(going, asked) {
  if (asked !== following) return;
  if (going.length && !going.includes(following?.run)) return follow(going[0]);
  if (!following || following.going === going.length > 0) return;
  const { status } = await post("run", { run: following.run }).catch(() => ({}));
  if (asked !== following) return;
  if (!status) return follow(null);
  following.going = status === "running";
  showButtons(following.going, status === "finished");
}

export async function resume(run) {
  follow((await post("resume", { run })).run);
  show("measure");
}

// The names of the pixels go with the sample's, or the next sample would be stored under them.
async function nextSample() {
  const { procedure } = await post("procedure", { name: following.run });
  for (const named of [procedure.sample ?? {}, ...(procedure.pixels || [])]) delete named.name;
  follow(null);
  edit(procedure);
  part("field:sample.name").focus();
}

export async function startMeasure(choices, openReport) {
  const select = part("procedure-choice");
  form.schema = choices.form;
  fillSelect(select, choices.procedures, recall("procedure-name") ?? "quick-sweep");
  select.onchange = () => attempt(() => (remember("procedure-name", select.value), load(select.value)));
  part("procedure-name").oninput = ({ target }) => {
    form.data.name = target.value;
    changed();
  };
  // Enter leads to Start, and a second one presses it.
  part("fields").onkeydown = (event) => {
    if (event.key !== "Enter" || event.repeat || !event.target.matches("input")) return;
    event.preventDefault();
    part("start").focus();
  };
  part("procedure").onsubmit = (event) => event.preventDefault();
  onPress("start", async () => {
    const answer = await submit("start");
    if (answer) follow(answer.run);
  });
  onPress("save", async () => {
    const answer = await submit("save");
    if (!answer) return;
    fillSelect(select, (await send("choices")).procedures, answer.saved);
    remember("procedure-name", answer.saved);
    tell(`Saved as ${answer.saved}.`);
  });
  onPress("stop", () => post("stop", { run: following.run }));
  onPress("resume", () => resume(following.run));
  onPress("next", nextSample);
  onPress("run-report", () => openReport({ runs: [following.run] }));
  if (recall("procedure")) fitBench(recall("procedure"));
  else await load(select.value);
  if (recall("run")) follow(recall("run"));
}
