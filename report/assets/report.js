"use strict";

// The text is on the screen before any figure holds up the browser.
addEventListener("load", () => figures.mount(document, JSON.parse(document.getElementById("data").textContent)));
