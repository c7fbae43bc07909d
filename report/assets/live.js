"use strict";

// Asks for the run's state twice a second, and for the results only when there are new ones.
(() => {
  const part = (name) => document.getElementById(name);
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  let status = null;
  let shown = null;
  let loading = null;

  class Fault extends Error {}

  async function get(route, patience) {
    const response = await fetch(route, { signal: AbortSignal.timeout(patience) });
    if (!response.ok) throw new Fault(`ivbench could not make this part of the page: ${await response.text()}`);
    return response.json();
  }

  function showFault(name, error) {
    figures.update(part(name), '<div class="banner danger fault"></div>', {});
    part(name).firstChild.textContent = error.message;
  }

  async function loadResults(version) {
    try {
      const results = await get("results", 600e3);
      figures.update(part("results"), results.body, results.panels);
      shown = results.version;
    } catch (error) {
      if (!(error instanceof Fault)) return;  // The next question about the state finds the server gone.
      showFault("results", error);
      shown = version;
    }
  }

  async function refresh() {
    const state = await get("state", 60e3);
    status = document.body.dataset.status = state.status;
    document.title = state.title;
    for (const name of ["top", "now"]) figures.update(part(name), state[name], state.panels);
    if (state.version !== null && state.version !== shown && !state.closing) {
      loading ??= loadResults(state.version).finally(() => (loading = null));
    }
    return !state.closing;
  }

  function markOld() {
    if (status !== "running") return;
    document.body.dataset.status = "old";
    document.title = "no contact · ivbench";
  }

  async function follow() {
    for (let going = true; going; ) {
      let gone = false;
      try {
        going = await refresh();
      } catch (error) {
        if (error instanceof Fault) showFault("top", error);
        else gone = true;
      }
      if (gone || !going) markOld();
      part("lost").hidden = !(gone && status === "running");
      part("closed").hidden = going && !(gone && status !== "running");
      await pause(gone ? 3000 : 500);
    }
  }

  follow();
})();
