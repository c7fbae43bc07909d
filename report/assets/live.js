"use strict";

// Asks for the run's state twice a second, and for the results only when there are new ones.
(() => {
  const part = (name) => document.getElementById(name);
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  let shown = null;
  let loading = null;

  async function get(route) {
    const response = await fetch(route, { signal: AbortSignal.timeout(route === "state" ? 15e3 : 300e3) });
    if (!response.ok) throw new Error(response.statusText);
    return response.json();
  }

  async function loadResults() {
    const results = await get("results");
    figures.update(part("results"), results.body, results.panels);
    shown = results.version;
  }

  async function refresh() {
    const state = await get("state");
    document.title = state.title;
    document.body.dataset.status = state.status;
    for (const name of ["top", "now"]) figures.update(part(name), state[name], state.panels);
    if (state.closing) await loading;
    if (state.version !== shown) {
      loading ??= loadResults().catch(() => {}).finally(() => (loading = null));
    }
    return !state.closing;
  }

  async function follow() {
    for (let going = true; going; await pause(part("lost").hidden ? 500 : 3000)) {
      try {
        going = await refresh();
        part("lost").hidden = true;
      } catch {
        document.body.dataset.status = "lost";
        document.title = "No contact · ivbench";
        part("lost").hidden = false;
      }
    }
    part("closed").hidden = false;
  }

  follow();
})();
