// The Bench screen, and All off.

import { attempt, element, fillSelect, onPress, part, post, recall, remember, tell } from "./page.js";

export const bench = { name: null, simulated: false, channels: [], speed: () => Number(part("speed").value) || null };

let instruments = [];
let states = {};

function drawInstruments() {
  const row = ({ role, driver, address }) => {
    const { ok, text } = states[role] ?? states.all ?? { text: "not probed" };
    const cells = [role, driver, address ?? "by hand"].map((cell) => element("td", {}, cell));
    return element("tr", {}, cells, element("td", { class: { true: "passed", false: "failed" }[ok] }, text));
  };
  part("instruments").replaceChildren(...instruments.map(row));
}

export function showStates(found) {
  states = found;
  drawInstruments();
}

async function choose() {
  const name = (bench.name = part("bench-choice").value);
  remember("bench", name);
  const found = await post("bench", { bench: name }).catch((error) => ({ problem: error.message }));
  if (name !== bench.name) return;
  instruments = found.instruments ?? [];
  bench.simulated = Boolean(found.simulated);
  bench.channels = found.channels ?? [];
  part("bench-error").textContent = found.problem ?? "";
  part("channels").parentElement.hidden = bench.channels.length === 0;
  part("pace").hidden = !found.simulated;
  part("on-bench").textContent = name === "simulated" ? "Simulated bench" : `${name}${found.simulated ? ", simulated" : ""}`;
  part("on-bench").classList.toggle("caution", bench.simulated);
  part("verdicts").replaceChildren();
  showStates({});
}

async function verify() {
  part("verdicts").replaceChildren("Verifying…");
  const order = { bench: bench.name, resistor: part("resistor").value, channels: part("channels").value };
  const found = await post("verify", order).finally(() => part("verdicts").replaceChildren());
  const row = ({ status, role, name, found, advice }) => element("tr", {},
    element("td", { class: { pass: "passed", fail: "failed" }[status] }, status),
    element("td", {}, `${role}: ${name}`), element("td", {}, found, element("div", {}, element("b", {}, advice))));
  const summary = [
    found.passed ? "No check failed." : "Not ready: mend what failed.",
    found.stopped && "The rest was not tried.",
    found.simulated && "These were twins, so this says nothing about your instruments.",
    `The trace is ${found.trace}.`,
  ];
  const heading = element("p", { class: found.passed ? "passed" : "failed" }, summary.filter(Boolean).join(" "));
  part("verdicts").replaceChildren(heading, element("table", {}, found.checks.map(row)));
  if (found.unsafe.length) alarm(found.unsafe);
}

const alarm = (unsafe) => tell(`NOT CONFIRMED OFF. Switch off by hand.\n${unsafe.join("\n")}`, "danger alarm");

// Never busy: a second press is a second try.
async function allOff() {
  tell("Switching off…", "caution");
  const { unsafe, stopped, opened } = await post("off", { bench: bench.name }).catch((error) => ({ unsafe: [error.message] }));
  if (unsafe.length) return alarm(unsafe);
  const runs = stopped.length ? "The run is stopped, and its bench is safe." : "No run is going.";
  tell(`${runs} ${opened ? `${bench.name} is off. Manual devices are up to you.` : "The chosen bench is simulated."}`);
  showStates({});
}

export async function startBench(choices, changed) {
  part("all-off").onclick = allOff;
  part("folder").textContent = choices.folder;
  fillSelect(part("bench-choice"), choices.benches, recall("bench") ?? choices.first_bench);
  part("bench-choice").onchange = () => choose().then(changed);
  onPress("probe", async () => {
    showStates({ all: { text: "asking…" } });
    showStates(await post("probe", { bench: bench.name }).finally(() => showStates({})));
  });
  part("verify").onsubmit = (event) => {
    event.preventDefault();
    attempt(verify, event.target.querySelector("button"));
  };
  await choose();
}
