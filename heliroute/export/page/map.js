// The day on the shared map: the forecast, zones, flights, sites and helicopters.

/**
 * `options` are those of `createMap`, whose `draw` adds to the day's marks. `cells` are the hexagons to draw;
 * a map that will never move needs only those in sight.
 */
function createDayMap(host, options, cells = [...centres.keys()]) {
  const map = createMap(host, day, { ...options, draw });
  const ground = createGround(cells);
  const [zones, reach, routes, names, fleet] = ["zones", "reaches", "routes", "names", "fleet"].map((name) =>
    svg("g", { class: name }),
  );
  map.ground.append(ground.element);
  map.below.append(zones, reach, routes);
  map.above.append(names, fleet);

  // A map of one moment has `statuses`; a map of a stretch of time, as in print, has none. The `chosen`
  // flights are drawn boldly, with the numbers of their legs.
  let scene = { first: 0, last: 0, statuses: [], flights: [], chosen: [], tips: [] };
  let [paintedPeriods, drawn] = ["", false];

  function drawMoving() {
    const periods = `${shownKind} ${periodAt(scene.first)} ${periodAt(scene.last)}`;
    if (periods !== paintedPeriods) ground.paint(forecastClass(scene.first, scene.last));
    paintedPeriods = periods;
    const moving = fleetMarks(map.camera, scene.statuses);
    day.zones.forEach((zone, i) => {
      zones.children[i].classList.toggle("closed", isClosed(zone, scene.first, scene.last));
      zones.children[i].classList.toggle("doubtful", isDoubtful(zone, scene.first, scene.last));
    });
    refill(reach, moving.reach);
    refill(fleet, moving.markers);
  }

  function draw(camera, room) {
    ground.element.classList.toggle("distant", camera.scale * CELL_KM < 7);
    refill(zones, zoneMarks(camera));
    refill(
      routes,
      scene.flights
        .filter((flight) => !scene.chosen.includes(flight))
        .map((f) => routeMark(camera, f, false)),
      scene.chosen.map((flight) => routeMark(camera, flight, true, scene.waypoints)),
    );
    // Room goes to the most important labels first, and they are drawn last.
    if (scene.statuses.length) room.take([camera.width - 90, 0, 90, 130]); // the zoom buttons
    const sites = (isBase) =>
      siteMarks(
        camera,
        room,
        day.bases.filter((site) => site.isBase === isBase),
        scene.statuses.length,
      );
    const layers = [
      tipMarks(camera, room, scene.tips),
      assistMarks(camera, room, scene.flights),
      sites(true),
    ];
    for (const [x, y] of day.bases.map((site) => camera.toScreen(site.at))) room.take([x - 8, y - 8, 16, 16]);
    layers.push(legMarks(camera, room, scene.chosen), sites(false), zoneNames(camera, room));
    if (scene.waypoints) layers.push(waypointMarks(camera, room, scene.chosen[0]));
    refill(names, layers.reverse());
    options.draw?.(camera, room);
    drawMoving();
    drawn = true;
  }

  return {
    ...map,

    show(changes) {
      scene = { ...scene, ...changes };
      const onlyTime = Object.keys(changes).every((key) => ["first", "last", "statuses"].includes(key));
      if (drawn) onlyTime ? drawMoving() : map.redraw();
    },
  };
}

/** The points that a map must show for the whole of a flight. */
const flightOutline = (flight) => [
  ...flight.cells.map((cell) => centres[cell]),
  ...flight.legs.flatMap(({ at: [x, y], radiusKm }) => [
    [x - radiusKm, y - radiusKm],
    [x + radiusKm, y + radiusKm],
  ]),
];
const flightBounds = (flight) => boundsOf(flightOutline(flight), 1.2 * CELL_KM);
