// The briefing's map and timeline, showing the plan in force or a proposal.

const chart = {
  map: null,
  timeline: null,
  ground: "", // what the map was built for
  redraw: () => chart.map?.redraw(),

  reveal(point) {
    const [x, y] = chart.map.camera.toScreen(point);
    if (x < 0 || y < 0 || x > chart.map.camera.width || y > chart.map.camera.height)
      chart.map.fit(day.region);
  },
};

const shownProposal = () =>
  state.proposal?.drawing && !byId("show-in-force").checked ? state.proposal : null;

function pick(point) {
  if (state.corners) setCorners([...state.corners, point]);
  else if (!state.proposal) findHelicoptersAt(point);
}

function probe(point) {
  const cell = point ? cellAt(point) : undefined;
  byId("probe").hidden = cell === undefined;
  if (cell !== undefined) byId("probe").textContent = whereabouts(cell);
}

/** The map keeps its view for as long as its region, forecast and layers stay the same. */
function buildMap() {
  const ground = JSON.stringify([day.grid, day.kinds[0].forecast, day.layers]);
  if (ground === chart.ground) return;
  const host = byId("map").cloneNode();
  byId("map").replaceWith(host);
  const [scene, tracked] = [svg("g", { class: "call-mark" }), svg("g")];
  const draw = (camera) => {
    const waiting = (state.fleet?.calls ?? []).filter(({ status, is_current }) => status === "open" && is_current);
    const mark = ({ point }) =>
      svg(
        "g",
        { transform: translate(camera.toScreen(point)) },
        svg("circle", { r: 13 }),
        svg("path", { d: "M-20 0h13m14 0h13M0-20v13m0 14v13" }),
      );
    refill(scene, [state.call, ...waiting].filter((call) => call?.point).map(mark), cornerMarks(camera));
    refill(tracked, trackedMarks(camera));
  };
  Object.assign(chart, { ground, map: createDayMap(host, { draw, onPoint: probe, onClick: pick }) });
  chart.map.above.append(scene, tracked);
  host.addEventListener("keydown", (event) => event.key === "Enter" && pick(chart.map.camera.centre));
  // Leaflet gives the map the focus after a click too, when the keyboard's crosshair would mislead.
  host.addEventListener("pointerdown", () => host.classList.add("pointed"));
  for (const type of ["keydown", "blur"]) host.addEventListener(type, () => host.classList.remove("pointed"));
  chart.map.fit(day.region);
}

function showKind() {
  byId("kind").hidden = day.kinds.length < 2;
  redraw(byId("kind"), day.kinds.map(({ name }, value) => html("option", { value }, `${name} calls`)));
  byId("kind").value = shownKind;
  const { colours, breaks } = day.forecast;
  refill(
    byId("ramp"),
    colours.map((background, i) =>
      html("li", {}, html("i", { style: { background } }), breaks[i - 1] ?? "0"),
    ),
  );
}

/** The cover of the plan in force, as a line over that of a proposal. */
function coverBefore() {
  const steps = state.plan.day.cover.map((share, time) => `V${(1 - share).toFixed(3)}H${time + 1}`).join("");
  return svg("path", { class: "before", d: `M0 1${steps}` });
}

function drawDay() {
  if (!state.plan) return;
  const proposal = shownProposal();
  useDay(proposal?.drawing ?? state.plan.day);
  buildMap();
  showKind();
  chart.timeline = createTimeline(byId("timeline"));
  const record = html("span", { class: "record", style: spanning(0, state.plan.since) });
  byId("timeline").querySelector(".overlay .track").prepend(record);
  if (proposal) byId("timeline").querySelector(".curve svg").append(coverBefore());
  byId("desk").classList.toggle("proposed", Boolean(proposal));
  byId("showing").hidden = !proposal;
  byId("time").max = INTERVALS - 1;
  showOrders();
  showTime();
}

function showTime() {
  const time = Math.min(state.interval, INTERVALS - 1);
  const statuses = day.helicopters.map((helicopter) => statusOf(helicopter, time));
  const ahead = day.flights.filter((flight) => flight.landing > time);
  const [next] = ahead
    .filter((flight) => flight.helicopter.name === state.helicopter)
    .sort((a, b) => a.departure - b.departure);
  const chosen = next ? [next] : [];
  chart.map.show({ first: time, last: time, statuses, flights: ahead, chosen, tips: day.tips });
  chart.timeline.show(time, statuses);
  const period = periodLabel(...day.forecast.edges.slice(periodAt(time), periodAt(time) + 2));
  byId("period").textContent = `Weighted incidents an hour, ${period}`;
  byId("time").value = time;
  byId("time").setAttribute("aria-valuetext", day.times[time]);
  showClock();
}

function showClock() {
  const { now, phase } = state.status;
  const isLive = state.at === null;
  if (document.activeElement !== byId("at")) byId("at").value = state.at ?? now;
  byId("call-time").textContent = isLive ? `now, ${now}` : `at ${state.at}`;
  byId("live").hidden = phase !== "today";
  byId("live").setAttribute("aria-pressed", isLive);
  const phases = { ahead: "Day is still to come", over: "Day is over", today: isLive ? "" : "Not live" };
  byId("phase").textContent = phases[phase];
  byId("desk").classList.toggle("not-live", phase === "today" && !isLive);
}
