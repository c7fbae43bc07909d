// Shows one screen at a time, and asks each second what is going on.

import { showStates, startBench } from "./bench.js";
import { fitBench, followed, keepUp, startMeasure } from "./measure.js";
import { attempt, part, post, send } from "./page.js";
import { listRuns, openReport, startResults } from "./results.js";

let question = null;
let wasGoing = false;

function showScreen() {
  const links = [...document.querySelectorAll("nav a")];
  const chosen = links.find((link) => link.hash === location.hash)?.hash ?? "#measure";
  for (const link of links) {
    part(link.hash.slice(1)).hidden = link.hash !== chosen;
    link.ariaCurrent = link.hash === chosen ? "page" : null;
  }
  if (chosen === "#results") attempt(listRuns);
}

function showQuestion(asked) {
  if (asked?.ticket === question?.ticket) return;
  question = asked;
  part("question").hidden = !asked;
  part("question-text").textContent = asked?.text;
  part("answer").value = "";
  document.title = asked ? "Your turn · ivbench" : "ivbench";
  if (asked) part("answer").focus();
}

async function look() {
  const asked = followed();
  const answer = await send("going").catch(() => null);
  part("lost").hidden = Boolean(answer);
  if (!answer) return;
  const going = answer.runs.length > 0;
  part("going").hidden = !going;
  showQuestion(answer.question);
  if (going !== wasGoing) {
    showStates(going ? { all: { text: `in use by ${answer.runs[0]}` } } : {});
    if (location.hash === "#results") attempt(listRuns);
  }
  wasGoing = going;
  await keepUp(answer.runs, asked);
}

part("question").onsubmit = (event) => {
  event.preventDefault();
  attempt(() => post("answer", { ticket: question.ticket, text: part("answer").value }));
};
addEventListener("hashchange", showScreen);
showScreen();

await attempt(async () => {
  const choices = await send("choices");
  startResults(choices);
  await startBench(choices, () => fitBench());
  await startMeasure(choices, openReport);
});
for (;;) {
  await attempt(look);
  await new Promise((resolve) => setTimeout(resolve, 1000));
}
