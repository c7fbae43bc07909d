"use strict";

// Fills each [data-panel] element with its figures, for the report and the live page alike.
const figures = (() => {
  const FONT = "Helvetica Neue, Helvetica, Arial, sans-serif";
  const AXIS = {
    showline: true, mirror: true, linecolor: "#59626f", ticks: "outside", ticklen: 4, tickcolor: "#59626f",
    gridcolor: "#eceef1", zerolinecolor: "#b9bfc8", automargin: true, hoverformat: ".5~g",
    exponentformat: "power", minexponent: 4, title: { standoff: 8 },
  };
  const STYLE = {
    font: { family: FONT, size: 12.5, color: "#1c2430" },
    margin: { l: 62, r: 14, t: 18, b: 46 },
    paper_bgcolor: "#fff", plot_bgcolor: "#fff", hovermode: "closest", hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", font: { size: 11.5 }, tracegroupgap: 0 },
    xaxis: AXIS, yaxis: AXIS,
  };
  const SIMULATED = {
    text: "simulated", xref: "paper", yref: "paper", x: 1, y: 0, xanchor: "right", yanchor: "top",
    yshift: -27, showarrow: false, font: { size: 11, color: "#8a5a00" },
  };
  const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset" };

  const waiting = new Map();  // plot element -> the function that draws it
  const choices = new Map();  // panel name -> the view that the reader chose
  let timer = null;

  function element(name, className, text) {
    return Object.assign(document.createElement(name), { className, textContent: text ?? "" });
  }

  function plotOf(figure, simulated) {
    const { data, layout } = structuredClone(figure);
    layout.template = { layout: STYLE };
    layout.showlegend = data.some((trace) => trace.showlegend);
    if (simulated) layout.annotations = [...(layout.annotations ?? []), SIMULATED];
    return { data, layout };
  }

  function draw(plot, figure, simulated) {
    const { data, layout } = plotOf(figure, simulated);
    const width = Math.max(plot.clientWidth, 320);
    const height = Math.floor(width * 0.75);
    Plotly.react(plot, data, { ...layout, width, height, uirevision: `${figure.title} ${plot.resets ?? 0}` }, CONFIG);
    if (plot.resets === undefined) {
      // Plotly would go back to the axes that it first drew, which a growing figure has left behind.
      plot.resets = 0;
      plot.on("plotly_doubleclick", () => { plot.resets += 1; schedule(plot); });
    }
    // With a view box, the style sheet can scale a figure to the paper with no redrawing.
    for (const svg of plot.querySelectorAll("svg.main-svg")) svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    plot.drawnWidth = plot.clientWidth;
  }

  function distanceFromView(plot) {
    const box = plot.getBoundingClientRect();
    return Math.max(box.top - innerHeight, -box.bottom, 0);
  }

  function drawNow(plot) {
    const task = waiting.get(plot);
    waiting.delete(plot);
    if (plot.isConnected) task();
  }

  // One figure a turn, the nearest to the reader first, so that the page answers from the start.
  function drawNext() {
    timer = null;
    if (!waiting.size) return;
    const distances = [...waiting.keys()].map((plot) => [distanceFromView(plot), plot]);
    const [distance, plot] = distances.reduce((best, each) => (each[0] < best[0] ? each : best));
    try {
      drawNow(plot);
    } finally {
      timer = setTimeout(drawNext, distance ? 40 : 20);
    }
  }

  function schedule(plot) {
    waiting.set(plot, plot.redraw);
    timer ??= setTimeout(drawNext);
  }

  async function save(plot, figure, simulated) {
    const { data, layout } = plotOf(figure, simulated);
    for (const name of ["xaxis", "yaxis"]) layout[name] = plot.layout?.[name] ?? layout[name];
    const address = await Plotly.toImage({ data: plot.data ?? data, layout }, { format: "svg", width: 640, height: 480 });
    const svg = decodeURIComponent(address.slice(address.indexOf(",") + 1));
    const link = element("a", "");
    link.href = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
    link.download = `${figure.title.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80).replace(/^-|-$/g, "")}.svg`;
    link.click();
  }

  function emptyFrame() {
    const frame = element("figure", "");
    const head = element("div", "head");
    head.append(element("h3", ""), element("button", "", "Save SVG"));
    frame.append(head, element("div", "plot"), element("figcaption", ""));
    return frame;
  }

  function fill(frame, figure, simulated) {
    const plot = frame.querySelector(".plot");
    frame.querySelector("h3").textContent = figure.title;
    frame.querySelector("figcaption").textContent = figure.caption;
    frame.querySelector("button").onclick = () => save(plot, figure, simulated);
    const content = JSON.stringify(figure);
    if (plot.content === content && plot.drawnWidth === plot.clientWidth) return;
    plot.content = content;
    plot.redraw = () => draw(plot, figure, simulated);
    schedule(plot);
  }

  function discard(root) {
    for (const plot of root.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    root.remove();
  }

  function show(host, panel, view) {
    const grid = host.querySelector(".figures");
    while (grid.children.length > view.figures.length) discard(grid.lastChild);
    while (grid.children.length < view.figures.length) grid.append(emptyFrame());
    view.figures.forEach((figure, place) => fill(grid.children[place], figure, panel.simulated));
    host.querySelector(".under").innerHTML = view.text;
  }

  function fillPanel(host, panel) {
    if (!host.children.length) {
      const label = element("label", "");
      label.append(element("span", ""), element("select", ""));
      host.append(label, element("div", "figures"), element("div", "under"));
    }
    const names = panel.views.map((view) => view.name);
    const menu = host.querySelector("select");
    const remembered = names.indexOf(choices.get(host.dataset.panel));
    menu.parentNode.hidden = names.length < 2;
    menu.previousSibling.textContent = panel.prompt;
    menu.replaceChildren(...names.map((name) => new Option(name)));
    menu.selectedIndex = remembered < 0 ? panel.chosen : remembered;
    menu.onchange = () => {
      choices.set(host.dataset.panel, names[menu.selectedIndex]);
      show(host, panel, panel.views[menu.selectedIndex]);
    };
    show(host, panel, panel.views[menu.selectedIndex]);
  }

  function mount(root, panels) {
    for (const host of root.querySelectorAll("[data-panel]")) fillPanel(host, panels[host.dataset.panel]);
  }

  // Swaps in new HTML but keeps the panels that are drawn, so that nothing flickers or loses its zoom.
  function update(root, html, panels) {
    const old = new Map([...root.querySelectorAll("[data-panel]")].map((host) => [host.dataset.panel, host]));
    if (root.html !== html) {
      const opened = [...root.querySelectorAll("details[open] > summary")].map((each) => each.textContent);
      const fresh = Object.assign(document.createElement("template"), { innerHTML: html }).content;
      const scrolled = scrollY;
      for (const host of fresh.querySelectorAll("[data-panel]")) {
        if (old.has(host.dataset.panel)) host.replaceWith(old.get(host.dataset.panel));
      }
      for (const each of fresh.querySelectorAll("summary")) each.parentNode.open = opened.includes(each.textContent);
      root.replaceChildren(fresh);
      root.html = html;
      scrollTo(scrollX, scrolled);
      for (const host of old.values()) if (!host.isConnected) discard(host);
    }
    mount(root, panels);
  }

  addEventListener("beforeprint", () => {
    for (const plot of [...waiting.keys()]) drawNow(plot);
    const closed = document.querySelectorAll("details:not([open])");
    for (const each of closed) each.open = true;
    addEventListener("afterprint", () => closed.forEach((each) => (each.open = false)), { once: true });
  });

  addEventListener("resize", () => {
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
      if (plot.drawnWidth !== plot.clientWidth) schedule(plot);
    }
  });

  return { mount, update };
})();
