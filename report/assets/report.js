"use strict";

figures.mount(document, JSON.parse(document.getElementById("data").textContent));
