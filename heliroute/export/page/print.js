// Print: the whole day on one map, then a sheet for each crew's shift. Maps are drawn afresh at paper size.

function paperMap(width, height, bounds, scene) {
  const host = html("div", { class: "paper" });
  const { west, north, east, south } = bounds;
  const kmPerPixel = Math.max((east - west) / width, (south - north) / height, 1 / day.maxPixelsPerKm);
  const sight = (kmPerPixel * Math.hypot(width, height)) / 2 + CELL_KM;
  const middle = [(west + east) / 2, (north + south) / 2];
  const cells = [...centres.keys()].filter((cell) => distance(centres[cell], middle) < sight);
  const map = createDayMap(host, { size: [width, height] }, cells);
  map.show(scene);
  for (const box of document.querySelectorAll("[data-layer]:not(:checked)"))
    map.showLayer(Number(box.dataset.layer), false);
  map.fit(bounds);
  return host;
}

/** A sheet for some flights between two times: its heading, facts, map, tips, nearby closed zones and tables. */
function sheet(
  { title, summary, flights, first, last, bounds, contentHeight, waypoints = false },
  ...content
) {
  const tips = day.tips.filter((tip) => flights.includes(day.flights[tip.flight]));
  const zones = day.zones.filter((zone) => {
    const box = boundsOf(zone.rings.flat(), 2 * CELL_KM);
    const isNear =
      box.west < bounds.east &&
      bounds.west < box.east &&
      box.north < bounds.south &&
      bounds.north < box.south;
    return isNear && (isClosed(zone, first, last) || isDoubtful(zone, first, last));
  });
  // The map takes the room that is left on a Letter page, which is the shorter of the two.
  const notice = document.querySelector(".notice")?.cloneNode(true);
  const mapHeight = clamp(
    780 - contentHeight - 23 * (tips.length + zones.length + Boolean(notice)),
    200,
    480,
  );
  const revision = html("b", {}, byId("revision").textContent);
  return html(
    "section",
    { class: "sheet" },
    html(
      "header",
      {},
      html("h2", {}, title),
      html("p", {}, document.title, html("br"), byId("zone").textContent, " · ", revision),
    ),
    notice,
    summary,
    paperMap(720, mapHeight, bounds, { first, last, flights, chosen: flights, tips, waypoints }),
    tips.map((tip) =>
      html("p", { class: "order" }, tag("intelligence", `tip ${tip.number}`), ` ${tip.place} ${tip.note}`),
    ),
    zones.map((zone) =>
      html("p", { class: "order" }, tag("unmet", zone.isWeather ? "weather" : "no-fly"), ` ${zone.isWeather ? zone.name.replace("weather ", "") : zone.name}: ${zone.hours}`),
    ),
    content,
    html("p", { class: "order muted" }, byId("caution").textContent),
  );
}

/** A line holds some 125 characters. */
const skyHeight = (sky) =>
  [...sky.querySelectorAll("p, li > b, .report")].reduce((sum, line) => sum + 14 * Math.ceil(line.textContent.length / 125), 4);

function crewSheet(crew) {
  const [table, sky] = [crewTable(crew), crewSky(crew)];
  // An order of over 32 characters takes a second line.
  const lines = [...table.rows].reduce(
    (sum, row) => sum + 0.35 + 0.65 * Math.ceil(row.cells[2].textContent.length / 32),
    0,
  );
  const isLong = lines > 14;
  table.classList.toggle("dense", isLong);
  const sites = crew.standby.map(({ base }) => day.bases[base].at);
  const points = [...sites, ...crew.flights.flatMap(flightOutline)];
  // A crew that only stands by sees as far as it can reach.
  const margin = crew.flights.length ? 1.5 * CELL_KM : day.reachMinutes.at(-1) * crew.helicopter.kmPerMinute;
  return sheet(
    {
      title: crewTitle(crew),
      summary: crewSummary(crew),
      flights: crew.flights,
      first: crew.start,
      last: crew.end,
      bounds: points.length ? boundsOf(points, margin) : day.region,
      contentHeight: (isLong ? 18 : 24) * lines + 36 * crewNotes(crew).flat().filter(Boolean).length + skyHeight(sky),
    },
    crewNotes(crew),
    table,
    sky,
  );
}

function flightSheet(flight) {
  const half = Math.ceil(flight.cells.length / 2);
  const sky = skyNotes([...new Set(flightSites(flight))], flight.departure, flight.landing);
  return sheet(
    {
      title: flight.id,
      summary: flightSummary(flight),
      flights: [flight],
      first: flight.departure,
      last: flight.landing,
      bounds: flightBounds(flight),
      contentHeight: 15.5 * (half + 2) + 22 * (flight.legs.length + 1) + skyHeight(sky),
      waypoints: true,
    },
    itinerary([legRows([flight], flight)]),
    html("div", { class: "halves" }, waypointTable(flight, 0, half), waypointTable(flight, half)),
    sky,
  );
}

/** Returns a function that prints the sheet that a given function makes, or else everything. */
function preparePrinting(restoreScreen) {
  let only = null;
  let overview = null;
  // The foot of every page, so that a table that runs on to a second one still shows its revision.
  const foot = `${document.title} · ${byId("revision").textContent}`.replace(
    /["\\\s]/g,
    (c) => `\\${c.charCodeAt(0).toString(16)} `,
  );
  document.documentElement.style.setProperty("--foot", `"${foot}"`);
  addEventListener("beforeprint", () => {
    overview?.remove();
    overview = paperMap(580, 470, day.region, {
      first: 0,
      last: INTERVALS,
      flights: day.flights,
      tips: day.tips,
    });
    byId("map").after(overview);
    byId("period").textContent = "day's mean";
    document.body.classList.toggle("one-sheet", Boolean(only));
    refill(byId("sheets"), only ? only() : day.crews.map(crewSheet));
  });
  addEventListener("afterprint", () => {
    only = null;
    overview?.remove();
    refill(byId("sheets"));
    restoreScreen();
  });
  return (makeSheet) => {
    only = makeSheet;
    print();
  };
}
