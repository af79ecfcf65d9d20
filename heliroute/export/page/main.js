// Ties the controls to the map, the timeline and the table. The state is a time, a flight and a crew.

useDay(JSON.parse(byId("day").textContent));

const state = { time: 0, chosen: null, crew: day.crews[0], playing: null };
const map = createDayMap(byId("map"), {
  onPoint: probe,
  onClick(point, element) {
    const flight = day.flights[element.closest("[data-flight]")?.dataset.flight];
    if (flight) choose(flight);
    probe(point);
  },
});
const timeline = createTimeline(byId("timeline"));
const slider = byId("time");

function showTime(time) {
  state.time = clamp(time, 0, INTERVALS);
  const [interval, period] = [Math.floor(state.time), periodAt(state.time)];
  const statuses = day.helicopters.map((h) => statusOf(h, state.time, byId("show-waypoints").checked));
  slider.value = interval;
  slider.setAttribute("aria-valuetext", day.times[interval]);
  const [clock, ...suffix] = day.times[interval].split(" ");
  refill(byId("clock"), clock, html("small", {}, suffix.join(" ")));
  byId("period").textContent = periodLabel(...day.forecast.edges.slice(period, period + 2));
  map.show({ first: state.time, last: state.time, statuses });
  timeline.show(state.time, statuses);
  markWaypoint(interval);
  state.chosen?.legs.forEach((leg, i) =>
    byId("legs").children[i].classList.toggle("current", during(interval)(leg)),
  );
}

function markWaypoint(interval) {
  const list = byId("waypoints");
  const [before, row] = [list.querySelector(".current"), list.querySelector(`[data-time="${interval}"]`)];
  if (row === before) return;
  before?.classList.remove("current");
  row?.classList.add("current");
  // Not scrollIntoView, which would move the page as well.
  if (row)
    list.scrollTop = clamp(
      list.scrollTop,
      row.offsetTop + 2 * row.offsetHeight - list.clientHeight,
      row.offsetTop - 2 * row.offsetHeight,
    );
}

function chooseCrew(crew) {
  state.crew = crew;
  byId("crew-choice").value = day.crews.indexOf(crew);
  refill(byId("crew"), crewSummary(crew), crewNotes(crew), crewTable(crew), crewSky(crew));
}

function choose(flight) {
  state.chosen = flight;
  byId("flight-choice").value = flight.index;
  for (const button of document.querySelectorAll("button[data-flight]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.flight) === flight.index);
  }
  refill(byId("flight-summary"), flightSummary(flight));
  chooseCrew(day.crews.find((crew) => crew.flights.includes(flight)));
  refill(byId("legs"), legList(flight));
  refill(byId("waypoints"), waypointTable(flight));
  byId("waypoints").scrollTop = 0;
  map.show({ chosen: [flight] });
  const [x, y] = map.camera.toScreen(centres[flight.cells[0]]);
  if (x < 0 || y < 0 || x > map.camera.width || y > map.camera.height) map.fit(flightBounds(flight));
  showTime(flight.departure <= state.time && state.time <= flight.landing ? state.time : flight.departure);
}

function pause() {
  cancelAnimationFrame(state.playing);
  state.playing = null;
  byId("play").setAttribute("aria-pressed", false);
}

function play() {
  if (state.time >= INTERVALS) showTime(0);
  byId("play").setAttribute("aria-pressed", true);
  let before;
  state.playing = requestAnimationFrame(function frame(now) {
    // A hidden tab gets no frames; it should not leap ahead when it is shown again.
    const seconds = Math.min((now - (before ?? now)) / 1000, 0.5);
    before = now;
    showTime(state.time + (seconds * byId("speed").value) / day.intervalMinutes);
    if (state.time < INTERVALS) state.playing = requestAnimationFrame(frame);
    else pause();
  });
}

function probe(point) {
  const cell = point ? cellAt(point) : undefined;
  byId("probe").hidden = cell === undefined;
  if (cell === undefined) return;
  const rate = day.forecast.rates[forecastLevel(periodAt(state.time), cell)];
  const amount = rate.toLocaleString("en", { maximumSignificantDigits: 2 });
  refill(
    byId("probe"),
    html("b", {}, whereabouts(cell)),
    ` · about ${amount} an hour`,
  );
}

function showKind(number) {
  useKind(number);
  const { colours, breaks } = day.forecast;
  const step = (fill, i) =>
    html(
      "li",
      {},
      svg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none", "aria-hidden": "true" }, svg("rect", { width: 1, height: 1, fill })),
      i ? `≥ ${breaks[i - 1]}` : `< ${breaks[0]}`,
    );
  refill(byId("ramp"), colours.map(step).reverse());
  for (const ring of document.querySelectorAll("[data-ring]")) {
    const minutes = day.reachMinutes[ring.dataset.ring];
    ring.hidden = !minutes;
    ring.lastChild.textContent = minutes ? `${minutes}-minute reach` : "";
  }
}

const presentTime = () => (Date.now() / 1000 - day.start) / 60 / day.intervalMinutes;
const printSheets = preparePrinting(() => showTime(state.time));
const on = (id, type, listener) => byId(id)?.addEventListener(type, listener);

on("time", "input", () => showTime(Number(slider.value)));
on("kind", "change", (event) => {
  showKind(Number(event.target.value));
  showTime(state.time);
});
on("play", "click", () => (state.playing ? pause() : play()));
on("now", "click", () => showTime(Math.floor(presentTime())));
on("flight-choice", "change", (event) => choose(day.flights[event.target.value]));
on("zoom-in", "click", () => map.zoom(1.5));
on("zoom-out", "click", () => map.zoom(1 / 1.5));
on("fit-region", "click", () => map.fit(day.region));
on("fit-flight", "click", () => map.fit(flightBounds(state.chosen)));
on("print", "click", () => printSheets(null));
on("print-flight", "click", () => printSheets(() => flightSheet(state.chosen)));
on("print-crew", "click", () => printSheets(() => crewSheet(state.crew)));
on("crew-choice", "change", (event) => chooseCrew(day.crews[event.target.value]));
on("show-waypoints", "change", (event) => {
  map.show({ waypoints: event.target.checked });
  showTime(state.time);
});
for (const list of ["legs", "waypoints"]) {
  on(list, "click", (event) => {
    const row = event.target.closest("[data-time]");
    if (row) showTime(Number(row.dataset.time));
  });
}
for (const box of document.querySelectorAll("[data-layer]")) {
  box.addEventListener("change", () => map.showLayer(Number(box.dataset.layer), box.checked));
}
for (const layer of ["forecast", "routes", "reach"]) {
  on(`show-${layer}`, "change", (event) =>
    byId("map").classList.toggle(`without-${layer}`, !event.target.checked),
  );
}
for (const button of document.querySelectorAll("button[data-flight]")) {
  button.addEventListener("click", () => {
    choose(day.flights[button.dataset.flight]);
    if (button.closest("#flights")) byId("map").scrollIntoView({ block: "nearest" });
  });
}

showKind(Number(byId("kind")?.value ?? 0));
byId("now").hidden = presentTime() < 0 || presentTime() > INTERVALS;
map.show({ flights: day.flights, tips: day.tips, statuses: day.helicopters.map((h) => statusOf(h, 0)) });
map.fit(day.region);
refill(
  byId("crew-choice"),
  day.crews.map((crew, value) => html("option", { value }, crewTitle(crew))),
);
if (state.crew) chooseCrew(state.crew);
// The page opens on the flight that was rerouted latest in the day, or else on the first to leave. After a
// replan, it opens at that time, on an assist that is under way or else on the next flight to land.
const opening =
  day.replannedAt === null
    ? [...day.flights].sort((a, b) => b.reroutedAt - a.reroutedAt || a.departure - b.departure)[0]
    : (day.assists.findLast((assist) => assist.end > day.replannedAt)?.flight ??
      day.flights.filter((f) => f.landing > day.replannedAt).sort((a, b) => a.landing - b.landing)[0] ??
      day.flights.at(-1));
state.time = day.replannedAt ?? 0;
if (opening) choose(opening);
else showTime(day.helicopters.flatMap((helicopter) => helicopter.standby)[0]?.start ?? 0);
