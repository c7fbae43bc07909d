// What every screen uses. Text is only ever added as text, never parsed as HTML.

export const part = (id) => document.getElementById(id);

export function element(name, attributes = {}, ...children) {
  const made = document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) made[key] = value;
    else if (value !== false && value != null) made.setAttribute(key, value === true ? "" : value);
  }
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

export function fillSelect(select, names, chosen) {
  select.replaceChildren(...names.map((name) => element("option", { value: name }, name)));
  select.value = names.includes(chosen) ? chosen : names[0];
}

export async function send(route, options = {}) {
  const headers = { "Content-Type": "application/json", "Expects-Refusals": "yes" };
  const response = await fetch(route, { headers, ...options }).catch(() => {
    throw new Error("The app does not answer. Start 'ivbench app' again.");
  });
  const answer = await response.json();
  if (answer.error) throw new Error(answer.error[0].toUpperCase() + answer.error.slice(1));
  return answer;
}

export const post = (route, body) => send(route, { method: "POST", body: JSON.stringify(body) });

export function tell(text, tone = "calm") {
  const close = element("button", { class: "small", onclick: () => tell("") }, "Close");
  const banner = element("div", { class: `banner ${tone}` }, element("span", {}, text), close);
  part("news").replaceChildren(...(text ? [banner] : []));
}

// Shows what goes wrong. A busy button ignores clicks, but is not disabled, which would lose the keyboard's place.
export async function attempt(work, button) {
  if (button?.hasAttribute("aria-busy")) return;
  button?.setAttribute("aria-busy", "true");
  if (button && !part("news").querySelector(".alarm")) tell("");
  try {
    await work();
  } catch (error) {
    tell(error.message, "danger");
  } finally {
    button?.removeAttribute("aria-busy");
  }
}

export function onPress(id, work) {
  part(id).onclick = () => attempt(work, part(id));
}

export function show(screen) {
  if (location.hash !== `#${screen}`) location.hash = screen;
}

// What was chosen and typed outlasts a reload of the page.
export const remember = (key, value) => sessionStorage.setItem(key, JSON.stringify(value ?? null));
export const recall = (key) => JSON.parse(sessionStorage.getItem(key));
