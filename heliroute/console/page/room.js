// What a window shows of the present: waiting calls, crews that have not acknowledged, and true positions.

const room = { heard: null, crews: "" };

/** Tracking and crews' words belong only in a window that shows the present. */
const crewOf = (name) =>
  (state.status?.phase === "today" && state.at === null && state.status.crews[name]) || {};
const shortAge = (seconds) => (seconds < 120 ? `${seconds} s` : `${Math.floor(seconds / 60)} min`);

function showRoom() {
  const { waiting, crews, tracking, user, role } = state.status;
  if (room.heard && waiting.some(({ id }) => !room.heard.has(id))) signal.play();
  room.heard = new Set(waiting.map(({ id }) => id));
  const isUnlisted = !state.status.stamp && state.status.phase === "today";
  setAlerts("waiting", isUnlisted ? waiting.map(({ text }) => text) : [], {
    kind: "unmet",
    title: "Waiting",
  });
  Object.assign(byId("waiting"), {
    hidden: !waiting.length,
    textContent: `${counted(waiting.length, "call")} waiting`,
  });
  if (waiting.length) document.title = `(${waiting.length}) ${document.title}`;
  byId("user").textContent = `${user} · ${role}`;
  document.body.classList.toggle("viewer", role !== "planner");
  setAlert("tracking", tracking, { title: "Tracking" });
  const now = JSON.stringify(crews);
  if (now === room.crews || !state.fleet) return;
  room.crews = now;
  showCrewFlags();
  chart.redraw();
}

async function showWaitingCalls() {
  if (state.date !== state.status.today) await openDay(state.status.today);
  else if (state.plan && state.at !== null) chooseTime(null);
  byId("open-calls").scrollIntoView({ block: "nearest" });
}

/** Sends a fact through the API, with no proposal first. */
async function tell(path, body) {
  const response = await request(path, { method: "POST", body }).catch(() => null);
  const problem =
    !response?.ok && ((await response?.json().catch(() => null))?.error ?? "The console does not answer.");
  setAlert("told", problem, { kind: "unmet", title: "Not recorded", action: dismissal("told") });
  follow();
}

/** To report it free would end its call, so then the planner first sees what would change. */
function reportThere(name) {
  const { place } = crewOf(name).seen;
  const isOnACall = state.fleet.helicopters.some(({ helicopter, call }) => helicopter === name && call);
  if (isOnACall) propose({ at: null, report: { kind: "free_at", subject: name, place } });
  else tell("/v1/reports", { helicopter: name, free_at: place });
}

function crewFlags(name) {
  const { unacknowledged, overstays, lastStep, seen } = crewOf(name);
  const orders = `${state.date}/${state.plan.revision}`;
  const byRadio = () => tell("/v1/steps", { helicopter: name, step: "acknowledged", orders });
  return [
    unacknowledged &&
      html(
        "span",
        {},
        tag("unmet", "not acknowledged"),
        button("By radio", `${name} acknowledged by radio`, byRadio, "link"),
      ),
    overstays && html("span", {}, tag("unmet", "not reported clear")),
    seen?.milesOff &&
      html(
        "span",
        {},
        tag("unmet", "off its orders"),
        button("Report it there", `Report ${name} where it is`, () => reportThere(name), "link"),
      ),
    seen && !seen.isFresh && html("span", {}, tag("unknown", "position is stale")),
    lastStep && html("span", { class: "muted" }, `crew: ${lastStep}`),
  ];
}

/** A line is filled anew only if its words change, since that would swallow a press. */
function showCrewFlags() {
  for (const line of byId("fleet").querySelectorAll(".flags")) {
    const fresh = html("p", {}, crewFlags(line.closest("[data-helicopter]").dataset.helicopter));
    if (fresh.textContent !== line.textContent) redraw(line, ...fresh.childNodes);
  }
}

/** A diamond where a helicopter is, with a line to where its orders have it. */
function trackedMarks(camera) {
  return day.helicopters.map((helicopter) => {
    const { seen } = crewOf(helicopter.name);
    if (!seen) return null;
    const { base, point: planned = base?.at } = statusOf(helicopter, Math.min(state.interval, INTERVALS - 1));
    const point = camera.toScreen(seen.point);
    const name = shortened(helicopter.name, 18);
    const label = seen.isFresh
      ? `${name} tracked${seen.milesOff ? `, ${seen.milesOff} NM off` : ""}`
      : `${name}, ${shortAge(seen.seconds)} ago`;
    return svg(
      "g",
      {
        class: `tracked fleet${seen.isFresh ? "" : " stale"}`,
        color: helicopter.colour,
        "data-tracked": helicopter.name,
      },
      seen.isFresh &&
        planned &&
        svg("path", { class: "apart", d: pathThrough([point, camera.toScreen(planned)]) }),
      svg(
        "g",
        { transform: translate(point) },
        svg("path", { class: "fix", d: "M0-9l9 9-9 9-9-9z" }),
        pill(label, 12),
      ),
    );
  });
}
