// A form that edits a procedure in place. Its fields come from the schema, and every value is text.

import { element } from "./page.js";

const CONDITIONS = ["temperatures", "intensities", "conditions"];
// In a step or a row, these and whatever is needed or filled in are always in view.
const USUAL = ["from", "to", "points", "direction", "duration", "within", "timeout", "intensity", "name", "group", "area"];

const isEmpty = (value) => value == null || value === "" || value.length === 0;
const isGroup = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const below = (path, key) => (path ? `${path}.${key}` : key);

export class Form {
  #opened = new Set();

  constructor(holder, changed) {
    Object.assign(this, { holder, changed });
  }

  draw(schema = this.schema, data = this.data, channels = this.channels) {
    Object.assign(this, { schema, data, channels });
    const focused = document.activeElement?.id;
    const fields = (...keys) => schema.fields.filter((field) => keys.includes(field.key));
    const alone = (key) => this.#field(fields(key)[0], data, "");
    const others = schema.fields.filter(({ key }) => !["name", "sample", "limits", "pixels", "measure", ...CONDITIONS].includes(key));
    const hint = "At each temperature, each light. Leave them empty to measure once.";
    this.holder.replaceChildren(
      alone("sample"),
      alone("limits"),
      ...this.#pixels(fields("pixels")[0]),
      this.#box({ label: "Conditions", hint }, "-conditions", this.#fields(fields(...CONDITIONS), data, "", 2)),
      this.#field({ ...fields("measure")[0], label: "Steps" }, data, ""),
      this.#more("Notes, settling and checks", "-rest", others.map((field) => this.#field(field, data, "")), "wide"),
    );
    document.getElementById(focused)?.focus();
  }

  // Puts each problem beside the nearest field, and returns those that have none.
  showProblems(problems) {
    for (const old of this.holder.querySelectorAll(".problem")) old.textContent = "";
    for (const old of this.holder.querySelectorAll("[aria-invalid]")) old.removeAttribute("aria-invalid");
    return problems.filter(({ key, text }) => {
      let path = key;
      while (path && !document.getElementById(`problem:${path}`)) path = path.replace(/(^|[.[])[^.[]*$/, "");
      if (!path) return true;
      const place = document.getElementById(`problem:${path}`);
      place.append(`${text}\n`);
      document.getElementById(`field:${path}`)?.setAttribute("aria-invalid", "true");
      for (let box = place; (box = box.parentElement.closest("details")); ) box.open = true;
      return false;
    });
  }

  #edit(change, focus) {
    change();
    this.draw();
    document.getElementById(focus)?.focus();
    this.changed();
  }

  #button(id, text, change, { focus = id, label } = {}) {
    const onclick = () => this.#edit(change, focus);
    return element("button", { id, type: "button", class: "small", "aria-label": label, onclick }, text);
  }

  #problem(path) {
    return element("p", { id: `problem:${path}`, class: "problem" });
  }

  #box({ label, hint }, path, ...children) {
    return element("fieldset", {}, element("legend", {}, label), element("small", {}, hint), ...children, this.#problem(path));
  }

  #more(title, path, children, style) {
    const ontoggle = ({ target }) => (target.open ? this.#opened.add(path) : this.#opened.delete(path));
    const summary = element("summary", { id: `more:${path}` }, title);
    const inside = element("div", { class: "fields" }, children);
    return element("details", { open: this.#opened.has(path), class: style, ontoggle }, summary, inside);
  }

  // The first `always` fields are in view too.
  #fields(fields, data, path, always = 0) {
    const inView = (field, index) => index < always || field.required || USUAL.includes(field.key) || !isEmpty(data[field.key]);
    const make = (field) => this.#field(field, data, path);
    const rest = fields.filter((field, index) => !inView(field, index)).map(make);
    return element("div", { class: "fields" }, fields.filter(inView).map(make), rest.length > 0 && this.#more("More", path, rest));
  }

  #field(field, parent, above) {
    const path = below(above, field.key);
    if (field.kind === "rows" || field.kind === "steps") return this.#rows(field, parent, path);
    const range = field.kind === "list" && field.fields;
    const asGroup = field.kind === "group" || (range && isGroup(parent[field.key]));
    const swap = range && this.#button(`swap:${path}`, asGroup ? "As a list" : "As a range", () => (parent[field.key] = asGroup ? [] : {}));
    if (!asGroup) return this.#input(field, parent, path, swap);
    if (!isGroup(parent[field.key])) parent[field.key] = {};
    return this.#box(range ? { label: field.label } : field, path, this.#fields(field.fields, parent[field.key], path, above ? 0 : 3), swap);
  }

  #input(field, parent, path, extra) {
    const value = [parent[field.key] ?? ""].flat().join(", ");
    const oninput = ({ target }) => {
      // "25,40 C" is then refused for the unit that 25 lacks, and not taken for 25.4 C.
      const items = target.value.split(",").map((item) => item.trim()).filter(Boolean);
      parent[field.key] = field.kind === "list" ? items : target.value;
      this.changed();
    };
    const shared = { id: `field:${path}`, "aria-describedby": `problem:${path}`, oninput };
    const option = (text) => element("option", { value: text, selected: text === value }, text || field.placeholder || "default");
    const input = field.kind === "choice"
      ? element("select", shared, [...new Set(["", ...field.options.filter((text) => text !== field.placeholder), value])].map(option))
      : element("input", { ...shared, value, placeholder: field.placeholder, autocomplete: "off", spellcheck: "false" });
    const label = element("label", { for: shared.id }, field.label);
    return element("div", { class: `field ${field.kind}` }, label, input, this.#problem(path), element("small", {}, field.hint), extra);
  }

  #rows(field, parent, path) {
    if (!Array.isArray(parent[field.key])) parent[field.key] = [];
    const rows = parent[field.key];
    const steps = field.kind === "steps";
    const add = (text, key) => this.#button(`add:${path}:${key ?? ""}`, `+ ${text}`, () => rows.push(key ? { [key]: {} } : {}));
    const adders = steps ? field.fields.map((step) => add(step.label, step.key)) : [add("Row")];
    const drawn = rows.map((row, index) => {
      const at = `${path}[${index + 1}]`;
      const name = `${steps ? "step" : "row"} ${index + 1}`;
      const tools = element("div", { class: "tools" },
        index > 0 && this.#button(`up:${at}`, "↑", () => rows.splice(index - 1, 2, row, rows[index - 1]),
          { label: `Move ${name} up`, focus: `remove:${path}[${index}]` }),
        this.#button(`remove:${at}`, "Remove", () => rows.splice(index, 1), { label: `Remove ${name}`, focus: adders[0].id }));
      const body = steps
        ? field.fields.filter((step) => step.key in row).map((step) => this.#field(step, row, at))
        : this.#fields(field.fields, row, at, 2);
      return element("div", { class: "row" }, tools, body, this.#problem(at));
    });
    return this.#box(field, path, ...drawn, element("div", { class: "pixels" }, adders));
  }

  // A box to tick for each channel of the bench's switch.
  #pixels(field) {
    const pixels = (this.data.pixels = Array.isArray(this.data.pixels) ? this.data.pixels : []);
    const channels = [...new Set([...this.channels, ...pixels.map((pixel) => pixel.channel)])];
    if (channels.length === 0) return [];
    const tick = (channel) => {
      const index = pixels.findIndex((pixel) => pixel.channel === channel);
      const toggle = () => {
        if (index >= 0) pixels.splice(index, 1);
        else pixels.push({ channel });
        pixels.sort((first, second) => channels.indexOf(first.channel) - channels.indexOf(second.channel));
      };
      const box = element("input", { id: `tick:${channel}`, type: "checkbox", checked: index >= 0, onchange: () => this.#edit(toggle) });
      return element("label", {}, box, `Pixel ${channel}`);
    };
    const own = field.fields.filter(({ key }) => key !== "channel");
    const details = pixels.map((pixel, index) => {
      const at = `pixels[${index + 1}]`;
      return this.#box({ label: `Pixel ${pixel.channel}` }, at, this.#fields(own, pixel, at));
    });
    if (pixels.some((pixel) => Object.keys(filledIn(pixel)).length > 1)) this.#opened.add("pixels");
    const hint = pixels.length === 0 && `With none ticked, channel ${channels[0]} is measured.`;
    const box = this.#box({ label: "Pixels", hint }, "pixels", element("div", { class: "pixels" }, channels.map(tick)),
      pixels.length > 0 && this.#more("Each pixel's name, group and area", "pixels", details));
    box.className = "wide";
    return [box];
  }
}

// Without what was left empty. A step stays, since its name says something, and so do the limits, to be asked for.
export function filledIn(value, key, isStep = false) {
  if (Array.isArray(value)) return value.map((item) => filledIn(item, null, key === "measure"));
  if (!isGroup(value)) return value;
  const entries = Object.entries(value).map(([name, item]) => [name, filledIn(item, name)]);
  return Object.fromEntries(entries.filter(([name, item]) => isStep || name === "limits" || !isEmpty(isGroup(item) ? Object.keys(item) : item)));
}
