// Follows the server, and ties the controls to the rest.

const presentInterval = () => Math.ceil(state.status.elapsedMinutes / day.intervalMinutes);

/** One line, with the rest folded away. The fleet marks the helicopters that have new orders. */
function announce(title) {
  const { revisions, changed, cautions } = state.plan;
  const [{ number, change, sentences }] = revisions;
  const [first = "", ...rest] = sentences.filter((text) => !cautions.some((caution) => caution.includes(text)));
  const whose = changed.length ? ` New orders for ${changed.join(", ")}.` : "";
  const content = [folded([`Revision ${number}. ${first}${whose}`, ...rest]), cautions.map((text) => html("p", { class: "caution" }, text))];
  setAlert("news", null);
  setAlert("news", `Revision ${number}. ${change}`, { kind: "change", title, content, action: dismissal("news") });
}

function showStatus() {
  const { name, notice, date, timezone, stamp, planning, warnings } = state.status;
  document.title = `${name}: console, ${state.date}`;
  byId("site-name").textContent = name;
  byId("date").textContent = date;
  byId("zone").textContent = state.plan ? `${timezone} · ${state.plan.offsets}` : timezone;
  Object.assign(byId("notice"), { textContent: notice, hidden: !notice });
  setAlert("record", warnings.join(" "));
  showHeld();
  showRoom();
  for (const id of ["desk", "revision", "briefing"]) byId(id).hidden = !state.plan;
  byId("unplanned").hidden = Boolean(stamp);
  const running = Boolean(planning && !planning.failure);
  byId("plan-day").hidden = running;
  byId("planning").hidden = !running;
  if (byId("plan-failure").textContent !== (planning?.failure ?? ""))
    byId("plan-failure").textContent = planning?.failure ?? "";
  if (!running) return;
  Object.assign(byId("progress"), { max: planning.stages.length, value: planning.stage + 0.3 });
  const className = (i) => (i < planning.stage ? "done" : i === planning.stage ? "current" : "");
  refill(
    byId("stages"),
    planning.stages.map((text, i) => html("li", { class: className(i) }, text)),
  );
  byId("elapsed").textContent = `${planning.seconds} s so far`;
}

function showPlan(plan) {
  const before = state.plan;
  state.plan = plan;
  if (state.proposal && !state.proposal.publishing && state.proposal.basedOn !== plan.revision) state.proposal.drawing = null;
  showStatus();
  useDay(plan.day);
  if (!before && state.status.phase !== "today" && !state.followsClock) {
    state.interval = Math.min(plan.since || (day.crews[0]?.start ?? 0), INTERVALS - 1);
    state.at = clockTime(state.interval);
  }
  byId("revision").textContent = `Revision ${plan.revision}`;
  byId("briefing").href = briefingAddress(plan.revision);
  refill(byId("cover"), "Day's cover ", html("b", {}, percent(plan.cover)));
  const byKind = Object.entries(plan.coverByKind).map(([name, share]) => ` Of ${name} calls, it covers ${percent(share)}.`);
  byId("cover").title = `On standby only, it would be ${percent(plan.standbyCover)}.${byKind.join("")}`;
  setAlerts("reminder", plan.reminders, { title: "Reminder" });
  setAlerts("plan", plan.warnings.length ? [plan.warnings.join(" ")] : [], { content: plan.warnings.map((text) => html("p", {}, text)) });
  const changed = plan.behind ?? "The settings, tips, zones or weather have changed since this revision.";
  setAlert("outdated", plan.outdated && changed, {
    kind: plan.behind ? "unmet" : "",
    title: "Out of date",
    action: button("Replan", "Replan with the changes", replan, "link"),
  });
  if (before && before.revision !== plan.revision && !state.proposal?.publishing) announce("New plan");
  listPlaces();
  listKinds();
  showLists();
  showProposal();
  drawDay();
  if (!before && !state.call) clearCall();
}

async function catchUp() {
  const [date, before] = [state.date, state.status];
  const status = await askDay("");
  const isNew = status.stamp && status.stamp !== state.plan?.stamp;
  const plan = isNew ? await askDay("/plan") : null;
  if (date !== state.date) return;
  const problem = status.refused ?? plan?.refused;
  if (status.isSignedOut) return location.reload();
  setAlert("server", problem, { kind: "unmet", title: "Not up to date" });
  if (status.refused) return;
  state.status = status;
  if (!status.stamp) state.plan = null;
  if (before?.phase === "ahead" && status.phase === "today") state.at = null;
  if (status.phase === "today") state.followsClock = state.at === null;
  // The console that was following the clock goes to the present day with it, but not under somebody's hands.
  const isInUse = state.proposal || state.isBusy || byId("dialog").open;
  if (status.phase !== "today" && state.followsClock && !isInUse) {
    openDay(status.today, { byTheClock: true });
    return;
  }
  if (plan && !problem) showPlan(plan);
  else showStatus();
  if (state.proposal && before?.now !== status.now) showProposal();
  const hasNews = plan || before?.now !== status.now || before.news !== status.news || !state.fleet;
  const isTracked = Object.values(status.crews).some(({ seen }) => seen);
  if (state.plan) await Promise.all([hasNews && refreshFleet(), (hasNews || isTracked) && refreshOffers()]);
}

/** Brings the page up to date. One call waits for another, so that no older answer replaces a newer one. */
let following = Promise.resolve();
const follow = () => (following = following.then(catchUp).catch(reportError));

/** `byTheClock` keeps the call that is being looked at, and has the window go on following the clock. */
function openDay(date, { byTheClock = false } = {}) {
  forget(state.proposal);
  byId("dialog").close();
  Object.assign(state, { date, status: null, plan: null, fleet: null, at: null, proposal: null });
  Object.assign(state, { followsClock: byTheClock, call: byTheClock ? state.call : null });
  state.dismissed.clear();
  for (const key of [...state.alerts.keys()]) setAlert(key, null);
  if (byId("day-choice").value !== date) byId("day-choice").value = date;
  byId("desk").hidden = byId("unplanned").hidden = true;
  history.replaceState(null, "", `?${new URLSearchParams({ day: date })}`);
  return follow();
}

const dateAfter = (days) => new Date(Date.parse(state.date) + days * 86_400_000).toISOString().slice(0, 10);

function chooseTime(at) {
  state.at = at;
  state.followsClock = at === null;
  showClock();
  refreshFleet();
  refreshOffers();
}

const replan = () => propose({ at: planningTime() });

on("day-choice", "change", ({ target }) => target.value && target.validity.valid && openDay(target.value));
on("previous-day", "click", () => openDay(dateAfter(-1)));
on("next-day", "click", () => openDay(dateAfter(1)));
on("today", "click", async () => openDay((await askDay("")).today ?? state.date));
on("plan-day", "click", () => askDay("/plan", { method: "POST" }).then(follow));
on("at", "change", ({ target }) => {
  const typed = target.value
    .trim()
    .replace(/^(\d\d?)[.:]?(\d\d)$/, (_, h, m) => `${h.padStart(2, "0")}:${m}`);
  target.value = typed;
  chooseTime(typed || (state.status.phase === "today" ? null : state.at));
});
on("live", "click", () => chooseTime(null));
on("time", "input", ({ target }) => {
  state.interval = Number(target.value);
  state.at = clockTime(state.interval);
  showTime();
});
on("time", "change", () => chooseTime(state.at));
on("timeline", "click", ({ target }) => {
  const flight = day.flights[target.closest("[data-flight]")?.dataset.flight];
  if (!flight) return;
  chooseHelicopter(flight.helicopter.name);
  showCrew(day.crews.find((crew) => crew.flights.includes(flight)));
  chart.map.show({ chosen: [flight] });
});
on("call-form", "submit", (event) => {
  event.preventDefault();
  findHelicopters(byId("place").value);
});
on("call-kind", "change", () => {
  if (state.call) state.call.hasChosenKind = true;
  refreshOffers();
});
on("kind", "change", ({ target }) => {
  useKind(Number(target.value));
  showKind();
  showTime();
});
on("add-tip", "click", openTip);
on("close-site", "click", () => openClosed());
on("draw-zone", "click", () => {
  discard();
  setCorners([]);
  byId("map").focus();
});
on("undo-corner", "click", () => setCorners(state.corners.slice(0, -1)));
on("finish-zone", "click", finishZone);
on("cancel-zone", "click", () => setCorners(null));
on("waiting", "click", showWaitingCalls);
on("sign-out", "click", signOut);
on("replan", "click", replan);
on("cancel", "click", () => byId("dialog").close());
on("publish", "click", publish);
on("discard", "click", discard);
on("yesterday", "click", () => proposeOn(dateAfter(-1), state.proposal.request, state.proposal.edit));
on("tomorrow", "click", () => proposeOn(dateAfter(1), state.proposal.request, state.proposal.edit));
on("edit", "click", () => state.proposal.edit(state.proposal.request));
on("again", "click", () =>
  follow().then(() => state.proposal && propose(state.proposal.request, state.proposal.edit)),
);
on("show-in-force", "change", drawDay);
on("crew-choice", "change", ({ target }) => showCrew(day.crews[target.value]));
on("zoom-in", "click", () => chart.map.zoom(1.5));
on("zoom-out", "click", () => chart.map.zoom(1 / 1.5));
on("fit-region", "click", () => chart.map.fit(day.region));
for (const layer of ["routes", "reach"]) {
  on(`show-${layer}`, "change", ({ target }) =>
    byId("map").classList.toggle(`without-${layer}`, !target.checked),
  );
}
addEventListener("keydown", (event) => {
  if (byId("dialog").open || !state.plan) return;
  if (event.key === "Escape") state.corners ? setCorners(null) : discard();
  if (event.key === "/" && !state.proposal && !event.target.matches("#place, #note, #at")) {
    event.preventDefault();
    byId("place").focus();
    byId("place").select();
  }
});

async function start() {
  const asked = new URLSearchParams(location.search).get("day");
  const first = Date.parse(asked) ? { day: asked } : await ask("/first-day");
  setAlert("server", first.refused, { kind: "unmet", title: "Not up to date" });
  if (first.refused) return pause().then(start);
  openDay(first.day);
  for (;;) {
    await Promise.all([pause(), follow()]);
  }
}

rememberToken(TOKEN);
signal.controlWith(byId("sound"));
start();
