// One crew's shift in words: where to be and when, from the start of duty to its end.

const crewTitle = (crew) => `${crew.helicopter.name} · ${crew.shift} · ${periodLabel(crew.start, crew.end)}`;
const duration = (minutes) =>
  minutes < 120
    ? `${minutes} min`
    : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
const minutesBetween = (start, end) => (end - start) * day.intervalMinutes;
const siteNamed = (name) => day.bases.find((site) => site.name === name);

function crewRow(className, { name, time, order, figures, position }) {
  return html(
    "tr",
    { class: className },
    html("td", { class: "leg-name" }, name),
    html("td", { class: "time" }, time),
    html("td", {}, order),
    html("td", { class: "figures" }, figures),
    html("td", { class: "position" }, position && positionLabel(position)),
  );
}

function standbyRow({ start, end, base }) {
  const site = day.bases[base];
  const closures = site.closed.filter((period) => period.start < end && start < period.end);
  const zones = day.zones.filter((zone) => zone.sites.includes(site.cell));
  const overhead = (zone, periods, kind, text) =>
    periods
      .filter(([first, last]) => first < end && start <= last)
      .map(([first, last]) => tag(kind, `${text} ${periodLabel(first, Math.min(last + zone.isWeather, INTERVALS))}`));
  return crewRow("standby", {
    time: periodLabel(start, end),
    order: [
      "Stand by at ",
      html("b", {}, site.name),
      closures.map(({ start, end }) =>
        tag("unmet", `closed ${periodLabel(Math.floor(start), Math.ceil(end))}`),
      ),
      zones.map((zone) => [
        overhead(zone, zone.periods, "unmet", zone.isWeather ? "below the minima" : "no-fly zone"),
        overhead(zone, zone.doubts, "unknown", "may be below the minima"),
      ]),
    ],
    figures: [duration(minutesBetween(start, end)), `take-off in ${site.takeoffMinutes} min`].join(" · "),
    position: site.degrees,
  });
}

const legRows = (flights, flight) =>
  flight.legs.map((leg, index) =>
    crewRow(leg.flown ? "flown" : "", {
      name: legName(flights, flight, index),
      time: legPeriod(leg),
      order: [leg.action, legTags(leg)],
      figures: leg.figures,
      position: leg.degrees,
    }),
  );

function flightRows(crew, flight) {
  const site = siteNamed(flight.to);
  const aloft = beginsAloft(flight);
  const call = day.assists.find((assist) => assist.flight === flight && assist.sent <= flight.departure);
  return [
    call && !aloft && crewRow("", { time: day.times[call.sent], order: html("b", {}, "Sent to a call") }),
    crewRow("take-off", {
      time: day.times[flight.departure],
      order: aloft
        ? ["In the air over ", html("b", {}, whereabouts(flight.cells[0]))]
        : ["Take off from ", html("b", {}, flight.from)],
      figures: `Flight ${flight.id} · ${duration(minutesBetween(flight.departure, flight.landing))}`,
      position: aloft ? day.degrees[flight.cells[0]] : siteNamed(flight.from)?.degrees,
    }),
    legRows(crew.flights, flight),
    crewRow("landing", {
      time: day.times[flight.landing],
      order: ["On the ground at ", html("b", {}, flight.to), site && !site.fuel && tag("", "no fuel here")],
      figures: flight.fuel && [html("b", {}, `Fuel left: ${flight.fuel}`), ", excluding the reserve"],
    }),
  ];
}

function crewTable(crew) {
  const within = (periods, reason) =>
    periods
      .map(({ start, end }) => [Math.max(Math.floor(start), crew.start), Math.min(Math.ceil(end), crew.end), reason])
      .filter(([start, end]) => start < end);
  const outages = [
    ...within(crew.helicopter.outages, "Out of order"),
    ...within(crew.helicopter.nights, "Does not fly at night"),
    ...crew.helicopter.shutIn.flatMap((stay) => within([stay], `Airfield closed: stay on the ground at ${day.bases[stay.base].name}`)),
  ];
  // Where shifts overlap, the other crew may have the helicopter.
  const others = day.flights.filter(
    (f) =>
      f.helicopter === crew.helicopter &&
      !crew.flights.includes(f) &&
      f.departure < crew.end &&
      crew.start < f.landing,
  );
  const parts = [
    ...crew.standby.map((stay) => [stay.start, standbyRow(stay)]),
    ...crew.flights.map((flight) => [flight.departure, flightRows(crew, flight)]),
    ...outages.map(([start, end, reason]) => [
      start,
      crewRow("grounded", { time: periodLabel(start, end), order: html("b", {}, reason) }),
    ]),
    ...others.map((flight) => [
      flight.departure,
      crewRow("standby", {
        time: periodLabel(flight.departure, flight.landing),
        order: `The crew of shift ${flight.shift} flies ${flight.id} to ${flight.to}`,
      }),
    ]),
  ].sort((a, b) => a[0] - b[0]);
  return itinerary(parts.map(([, rows]) => rows));
}

const itinerary = (groups) =>
  html(
    "table",
    { class: "itinerary" },
    tableHead(["Leg", "Time", "Order", "Details", "Position"]),
    groups.map((rows) => html("tbody", {}, rows)),
  );

const crewNotes = (crew) => [
  crew.dropped.map((reason) => html("p", { class: "order" }, tag("unmet", "flight dropped"), ` ${reason}`)),
  crew.afterCall && html("p", { class: "order" }, html("b", {}, "After a call: "), crew.afterCall),
  crew.note && html("p", { class: "order" }, crew.note),
];

function crewSummary(crew) {
  const places = [
    ...crew.standby.map(({ start, base }) => [start, day.bases[base].name, day.bases[base].name]),
    ...crew.flights.map((flight) => [flight.departure, beginsAloft(flight) ? "In the air" : flight.from, flight.to]),
  ].sort((a, b) => a[0] - b[0]);
  const airborne = crew.flights.reduce((sum, f) => sum + minutesBetween(f.departure, f.landing), 0);
  const first = crew.flights.find((flight) => !beginsAloft(flight));
  const hasAssist = day.assists.some((assist) => crew.flights.includes(assist.flight));
  return facts(crew.helicopter.colour, [
    ["On duty", day.times[crew.start], places[0]?.[1]],
    ["First take-off", first ? day.times[first.departure] : "None", first?.from ?? (airborne ? "" : "No planned flights")],
    [
      hasAssist ? "Flying, with calls" : "Planned flying",
      duration(airborne),
      counted(crew.flights.length, "flight"),
    ],
    ["Until", day.times[crew.end], places.at(-1)?.[2]],
  ]);
}
