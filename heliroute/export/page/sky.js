// Weather and daylight, for a crew's sheet and the timeline.

/** In epoch seconds. The console replaces this with the server's clock. */
const wallClock = { now: () => Date.now() / 1000 };

function ageOf(moment) {
  const minutes = Math.max(Math.floor((wallClock.now() - moment) / 60), 0);
  return minutes < 2880 ? `${duration(minutes)} old` : `${Math.floor(minutes / 1440)} days old`;
}

/** It keeps itself up to date. */
const age = (moment) => html("span", { "data-since": moment }, ageOf(moment));
setInterval(() => {
  for (const element of document.querySelectorAll("[data-since]")) {
    const text = ageOf(Number(element.dataset.since));
    if (element.textContent !== text) element.textContent = text;
  }
}, 1000);

function airfieldWeather({ name, weather }, first, last) {
  if (!weather)
    return html("li", {}, html("b", {}, name), tag("unknown", "weather unknown"), " No station is near.");
  const unknown = weather.unknown.filter(({ start, end }) => start < last && first < end);
  const report = ({ text, issuedAt }) =>
    html("span", { class: "report" }, `${text} `, html("b", {}, "(", age(issuedAt), ")"));
  return html(
    "li",
    {},
    html("b", {}, `${name}, by ${weather.station}`),
    unknown.map(({ label }) => tag("unknown", `weather unknown ${label}`)),
    weather.ceilingUnknown && tag("unknown", "cloud base unknown"),
    weather.reports.length ? weather.reports.map(report) : " It has not reported.",
  );
}

/** Daylight at the first of some airfields, and the weather at each of them between two times. */
function skyNotes(sites, first, last) {
  const lead = day.hasWeather
    ? "Unknown weather closes nothing in this plan."
    : "The weather is unknown: this plan takes no account of it.";
  return html(
    "div",
    { class: "sky" },
    html(
      "p",
      {},
      sites[0] && `At ${sites[0].name}: ${sites[0].light}. `,
      `${lead} `,
      html("b", {}, "The pilot decides whether to fly."),
    ),
    day.hasWeather &&
      html(
        "ul",
        {},
        sites.map((site) => airfieldWeather(site, first, last)),
      ),
  );
}

const flightSites = (flight) => [flight.from, flight.to].map(siteNamed).filter(Boolean);

function crewSky(crew) {
  const stops = [
    ...crew.standby.map(({ start, base }) => [start, [day.bases[base]]]),
    ...crew.flights.map((flight) => [flight.departure, flightSites(flight)]),
  ].sort((a, b) => a[0] - b[0]);
  const sites = stops.length ? stops.flatMap(([, own]) => own) : [day.bases[crew.helicopter.home]];
  return skyNotes([...new Set(sites)], crew.start, crew.end);
}

/** The night at the first base, with dusk and dawn written where it meets the day. */
const nightBands = () =>
  day.bases[0].dark.map(({ start, end }) =>
    html(
      "span",
      { class: "night", title: `Dark at ${day.bases[0].name}`, style: spanning(start, end) },
      html("span", {}, start > 0 && `dusk ${day.times[start]}`),
      html("span", {}, end < INTERVALS && `dawn ${day.times[end]}`),
    ),
  );
