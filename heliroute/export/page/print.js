// Print: the whole day on one map, then a sheet for each flight. The maps are drawn afresh at paper size.

function paperMap(width, height, bounds, scene) {
  const host = html("div", { class: "map paper", style: { aspectRatio: `${width} / ${height}` } });
  const { west, north, east, south } = bounds;
  const kmPerPixel = Math.max((east - west) / width, (south - north) / height, 1 / MAX_PIXELS_PER_KM);
  const sight = (kmPerPixel * Math.hypot(width, height)) / 2 + CELL_KM;
  const middle = [(west + east) / 2, (north + south) / 2];
  const map = createMap(
    host,
    [...centres.keys()].filter((cell) => distance(centres[cell], middle) < sight),
  );
  map.resize(width, height);
  map.show(scene);
  map.fit(bounds);
  return host;
}

function flightSheet(flight) {
  const tips = day.tips.filter((tip) => tip.flight === flight.index);
  const scene = { first: flight.departure, last: flight.landing, flights: [flight], chosen: flight, tips };
  const { west, north, east, south } = flightBounds(flight);
  const zones = day.zones.filter((zone) => {
    const box = boundsOf(zone.rings.flat(), 2 * CELL_KM);
    const isNear = box.west < east && west < box.east && box.north < south && north < box.south;
    return isNear && isClosed(zone, flight.departure, flight.landing);
  });
  const half = Math.ceil(flight.cells.length / 2);
  const notice = document.querySelector(".notice")?.cloneNode(true);
  return html(
    "section",
    { class: "sheet" },
    html(
      "header",
      {},
      html("h2", {}, flight.id),
      html(
        "p",
        {},
        document.title,
        html("br"),
        byId("zone").textContent,
        " · ",
        byId("revision").textContent,
      ),
    ),
    notice,
    flightSummary(flight),
    paperMap(720, 350, flightBounds(flight), scene),
    tips.map((tip) =>
      html(
        "p",
        { class: "order" },
        html("span", { class: "tag intelligence" }, `tip ${tip.number}`),
        ` ${tip.place} ${tip.note}`,
      ),
    ),
    zones.map((zone) =>
      html(
        "p",
        { class: "order" },
        html("span", { class: "tag unmet" }, "no-fly"),
        ` ${zone.name}: ${zone.hours}`,
      ),
    ),
    html("div", { class: "halves" }, waypointTable(flight, 0, half), waypointTable(flight, half)),
  );
}

/** Returns a function that prints the given flight's sheet alone, or everything. */
function preparePrinting(restoreScreen) {
  let only = null;
  let overview = null;
  addEventListener("beforeprint", () => {
    overview?.remove();
    overview = paperMap(580, 470, REGION, {
      first: 0,
      last: INTERVALS,
      flights: day.flights,
      tips: day.tips,
    });
    byId("map").after(overview);
    for (const details of document.querySelectorAll("details")) details.open = true;
    byId("period").textContent = "day's mean";
    document.body.classList.toggle("one-sheet", Boolean(only));
    refill(
      byId("sheets"),
      (only ? [only] : [...day.flights].sort((a, b) => a.departure - b.departure)).map(flightSheet),
    );
  });
  addEventListener("afterprint", () => {
    only = null;
    overview?.remove();
    refill(byId("sheets"));
    restoreScreen();
  });
  return (flight) => {
    only = flight;
    print();
  };
}
