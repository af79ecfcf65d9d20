// The timeline: hours, cover through the day, and each helicopter's shifts, flights, standby away
// from home and periods out of order.

const shareOfDay = (time) => `${(100 * Math.min(time, INTERVALS)) / INTERVALS}%`;
const spanning = (start, end) => ({
  left: shareOfDay(start),
  width: shareOfDay(Math.max(Math.min(end, INTERVALS) - start, 0)),
});

const timelineRow = (className, heading, ...track) =>
  html(
    "div",
    { class: `row ${className}` },
    html("div", { class: "heading" }, heading),
    html("div", { class: "track" }, track),
  );

function hourTicks() {
  // A day that starts at an odd minute has no interval on the hour.
  const hours = day.times
    .slice(0, INTERVALS + 1)
    .flatMap((label, time) => (/^\d\d:0[01]/.test(label) ? [[label, time]] : []));
  return hours.map(([label, time]) => html("span", { style: { left: shareOfDay(time) } }, label.slice(0, 2)));
}

function coverCurve() {
  const steps = day.cover.map((share, time) => `V${(1 - share).toFixed(3)}H${time + 1}`).join("");
  const size = { viewBox: `0 0 ${INTERVALS} 1`, preserveAspectRatio: "none", "aria-hidden": true };
  return svg("svg", size, svg("path", { d: `M0 1${steps}V1Z` }));
}

// Green, the middle pair of digits in a colour, carries most of its lightness.
const isLight = (colour) => parseInt(colour.slice(3, 5), 16) > 150;

function flightBar(flight) {
  const period = periodLabel(flight.departure, flight.landing);
  return html(
    "button",
    {
      type: "button",
      class: "bar",
      "data-flight": flight.index,
      title: `${flight.id}, ${period}`,
      "aria-label": `${flight.id}, ${period}`,
      style: { ...spanning(flight.departure, flight.landing), color: flight.helicopter.colour },
    },
    html("span", { class: isLight(flight.helicopter.colour) ? "on-light" : "" }, day.times[flight.departure]),
  );
}

/** Its name goes in the first stretch that nothing covers, and the style hides it if that is too short. */
function shiftBar(helicopter, { name, start, end }) {
  const covered = [
    ...day.flights
      .filter((f) => f.helicopter === helicopter)
      .map((f) => ({ start: f.departure, end: f.landing })),
    ...helicopter.standby.filter(({ base }) => base !== helicopter.home),
    ...helicopter.outages,
    ...helicopter.nights,
    ...helicopter.shutIn,
  ];
  const until = (from) => Math.min(end, ...covered.filter((c) => c.end > from).map((c) => c.start));
  const from = [start, ...covered.map((c) => c.end).filter((time) => time > start)]
    .sort((a, b) => a - b)
    .find((time) => until(time) - time >= Math.min(30, end - start));
  const share = (intervals) => `${(100 * intervals) / (end - start)}%`;
  const label = from !== undefined && { marginLeft: share(from - start), width: share(until(from) - from) };
  return html(
    "span",
    { class: "shift", title: name, style: spanning(start, end) },
    label && html("span", { style: label }, html("span", {}, name)),
  );
}

function helicopterTrack(helicopter) {
  const tips = day.tips.filter((tip) => day.flights[tip.flight]?.helicopter === helicopter);
  return [
    helicopter.shifts.map((shift) => shiftBar(helicopter, shift)),
    helicopter.standby
      .filter(({ base }) => base !== helicopter.home)
      .map(({ start, end, base }) =>
        html(
          "span",
          {
            class: "away",
            title: `Standby at ${day.bases[base].name}, ${periodLabel(start, end)}`,
            style: { ...spanning(start, end), color: helicopter.colour },
          },
          html("span", {}, day.bases[base].name),
        ),
      ),
    helicopter.nights.map(({ start, end }) =>
      html("span", { class: "outage dark", title: "Does not fly at night", style: spanning(start, end) }, "does not fly at night"),
    ),
    helicopter.shutIn.map(({ start, end, base }) =>
      html("span", { class: "outage", title: `${day.bases[base].name} is closed`, style: spanning(start, end) }, "airfield closed"),
    ),
    helicopter.outages.map(({ start, end }) =>
      html("span", { class: "outage", title: "Out of order", style: spanning(start, end) }, "out of order"),
    ),
    day.flights.filter((flight) => flight.helicopter === helicopter).map(flightBar),
    day.assists
      .filter((assist) => assist.flight.helicopter === helicopter && assist.start < INTERVALS)
      .map(({ start, end }) => html("span", { class: "on-scene", style: spanning(start, end) })),
    tips.map((tip) =>
      html("span", { class: "pin", style: { left: shareOfDay((tip.first + tip.last) / 2) } }),
    ),
  ];
}

function createTimeline(host) {
  const coverNow = html("span", { class: "status" });
  const statusNow = day.helicopters.map(() => html("span", { class: "status" }));
  const cursor = html("span", { class: "cursor" });
  const fleet = day.helicopters.map((helicopter, i) => {
    const swatch = html("i", { class: "swatch", style: { background: helicopter.colour } });
    const name = html("b", { title: helicopter.name }, helicopter.name);
    return timelineRow("helicopter", [swatch, name, statusNow[i]], helicopterTrack(helicopter));
  });
  refill(
    host,
    timelineRow("hours", "", hourTicks()),
    timelineRow("curve", [html("b", {}, "Cover"), coverNow], coverCurve(), nightBands()),
    fleet,
    timelineRow("overlay", "", cursor),
  );
  return {
    show(time, statuses) {
      cursor.style.left = shareOfDay(time);
      const cover = day.cover[Math.floor(time)];
      coverNow.textContent = cover === undefined ? "" : `${Math.round(100 * cover)}% now`;
      statuses.forEach((status, i) => (statusNow[i].textContent = status.label));
    },
  };
}
