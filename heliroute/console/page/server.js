// What the page knows, and how it asks the server.

const state = {
  date: null,
  status: null, // the server's clock, and the stamp of the day's files
  plan: null, // the revision in force
  at: null, // the chosen time as HH:MM, or null to follow the clock
  followsClock: false, // the day was today when it was last looked at, so the next takes its place
  isBusy: false, // a request is being taken to another day
  interval: 0,
  fleet: null,
  call: null, // the place that was asked about, with the `id` of a call that is in the log
  proposal: null,
  held: new Map(), // requests that were made during a publication, each once and in their order
  corners: null, // those of the zone that is being drawn
  helicopter: null, // the name of the one whose flights are drawn boldly
  alerts: new Map(),
  dismissed: new Set(),
};

wallClock.now = () => state.status?.moment ?? Date.now() / 1000;

/** The server's answer. Anything that went wrong is a sentence in `refused`. */
async function ask(path, { method = "GET", query = {}, body } = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== null));
  try {
    const response = await request(`/api${path}?${given}`, { method, body });
    if (response.ok) return await response.json();
    if (response.status > 501) throw new Error("The proxy has no answer.");
    return { refused: await response.text(), isSignedOut: response.status === 401 };
  } catch {
    return { refused: "The console does not answer. Check that it is still running.", unanswered: true };
  }
}

const askDay = (path, options) => ask(`/days/${state.date}${path}`, options);

/** Like `askDay`, but an answer that a later question has overtaken is null. */
function latestOnly() {
  let count = 0;
  return async (path, options) => {
    const [number, date] = [++count, state.date];
    const answer = await askDay(path, options);
    return number === count && date === state.date ? answer : null;
  };
}

const briefingAddress = (number) => `/days/${state.date}/revisions/${number}`;
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const clockTime = (interval) => day.times[interval].replace(/ [+-]\d+d$/, "").replace("24:", "00:");
const on = (id, type, listener) => byId(id).addEventListener(type, listener);

/** `label` names the button in full, and lets `redraw` find it again. */
const button = (text, label, click, className = "") =>
  html("button", { type: "button", class: className, "aria-label": label, click }, text);

const press = { target: null, postponed: new Map() };
addEventListener("pointerdown", ({ target }) => (press.target = target));
for (const type of ["pointerup", "pointercancel", "blur"]) {
  addEventListener(type, () =>
    setTimeout(() => {
      press.target = null;
      for (const [element, children] of press.postponed) redraw(element, ...children);
      if (state.plan) showCrewFlags();
    }),
  );
}

/** Fills an element anew, and keeps the keyboard's place in it. */
function redraw(element, ...children) {
  // Rows must not change under a press, which would be lost or land on another row.
  if (press.target && element.contains(press.target)) return press.postponed.set(element, children);
  press.postponed.delete(element);
  const label = element.contains(document.activeElement) && document.activeElement.ariaLabel;
  refill(element, children);
  if (!label) return;
  const controls = [...element.querySelectorAll("[aria-label]")];
  controls.find((control) => control.ariaLabel === label)?.focus({ preventScroll: true });
}

/** Shows one alert under a key, or removes it if there is no text. `content` is shown in place of the text. */
function setAlert(key, text, { kind = "", title = "Warning", action, content = text } = {}) {
  if ((state.alerts.get(key)?.text ?? "") === (text || "")) return;
  state.alerts.get(key)?.element.remove();
  state.alerts.delete(key);
  if (!text) return;
  const element = html("li", { class: kind }, html("b", {}, title), html("span", {}, content), action);
  state.alerts.set(key, { text, element });
  byId("alerts").append(element);
}

/** Shows each text as an alert of its own, and removes the group's others. */
function setAlerts(group, texts, options) {
  const keys = texts.map((text) => `${group} ${text}`);
  for (const key of [...state.alerts.keys()])
    if (key.startsWith(`${group} `) && !keys.includes(key)) setAlert(key, null);
  for (const [i, key] of keys.entries()) {
    if (!state.dismissed.has(key)) setAlert(key, texts[i], { action: dismissal(key), ...options });
  }
}

const dismissal = (key) => button("Dismiss", "Dismiss", () => dismiss(key), "link");

function dismiss(key) {
  state.dismissed.add(key);
  setAlert(key, null);
}
