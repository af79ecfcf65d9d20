// A map: its camera, its layers, and moving it by pointer and keyboard.

const MAX_PIXELS_PER_KM = 20;

/** `cells` are the hexagons to draw; a map that will never move needs only those in sight. */
function createMap(host, cells = [...centres.keys()]) {
  const ground = createGround(cells);
  const [zones, reach, routes, names, fleet] = ["zones", "reaches", "routes", "names", "fleet"].map((name) =>
    svg("g", { class: name }),
  );
  const marks = svg("svg", { "aria-hidden": true }, zones, reach, routes, names, fleet);
  host.append(ground.element, marks);

  const camera = {
    width: 1,
    height: 1,
    scale: 1,
    centre: [0, 0],
    toScreen: ([x, y]) => [
      (x - camera.centre[0]) * camera.scale + camera.width / 2,
      (y - camera.centre[1]) * camera.scale + camera.height / 2,
    ],
    toWorld: ([x, y]) => [
      (x - camera.width / 2) / camera.scale + camera.centre[0],
      (y - camera.height / 2) / camera.scale + camera.centre[1],
    ],
  };
  // A map of one moment has a fleet; a map of a stretch of time, as in print, has none.
  let scene = { first: 0, last: 0, statuses: [], flights: [], chosen: null, tips: [] };
  let [fitted, paintedPeriods] = [REGION, ""];

  const scaleToFit = ({ west, north, east, south }) =>
    Math.min(camera.width / (east - west), camera.height / (south - north), MAX_PIXELS_PER_KM);

  function drawMoving() {
    const periods = `${periodAt(scene.first)} ${periodAt(scene.last)}`;
    if (periods !== paintedPeriods) ground.paint(forecastClass(scene.first, scene.last));
    paintedPeriods = periods;
    const moving = fleetMarks(camera, scene.statuses);
    day.zones.forEach((zone, i) =>
      zones.children[i].classList.toggle("closed", isClosed(zone, scene.first, scene.last)),
    );
    refill(reach, moving.reach);
    refill(fleet, moving.markers);
  }

  function drawAll() {
    ground.place(camera);
    refill(zones, zoneMarks(camera));
    const others = scene.flights.filter((flight) => flight !== scene.chosen);
    refill(
      routes,
      others.map((f) => routeMark(camera, f, false)),
      scene.chosen && routeMark(camera, scene.chosen, true),
    );
    // Room goes to the most important labels first, and they are drawn last.
    const room = createRoom(camera);
    if (scene.statuses.length) room.take([camera.width - 90, 0, 90, 130]); // the zoom buttons
    const layers = [scaleMark(camera, room), tipMarks(camera, room, scene.tips), baseMarks(camera, room)];
    layers.push(waypointMarks(camera, room, scene.chosen), graticuleMarks(camera, room));
    if (scene.statuses.length) {
      for (const [x, y] of day.bases.map((base) => camera.toScreen(base.at)))
        room.take([x - 34, y + 10, 68, 18]);
    }
    refill(names, nameMarks(camera, room), layers.reverse());
    drawMoving();
  }

  function look(centre, scale) {
    camera.scale = scale;
    camera.centre = [
      clamp(centre[0], REGION.west, REGION.east),
      clamp(centre[1], REGION.north, REGION.south),
    ];
    fitted = null;
    drawAll();
  }

  function fit(bounds) {
    look([(bounds.west + bounds.east) / 2, (bounds.north + bounds.south) / 2], scaleToFit(bounds));
    fitted = bounds;
  }

  return {
    camera,
    fit,

    resize(width, height) {
      Object.assign(camera, { width, height });
      for (const layer of [ground.element, marks]) layer.setAttribute("viewBox", `0 0 ${width} ${height}`);
      if (fitted) fit(fitted);
      else drawAll();
    },

    show(changes) {
      const before = scene;
      scene = { ...scene, ...changes };
      if (["flights", "chosen", "tips"].every((key) => scene[key] === before[key])) drawMoving();
      else drawAll();
    },

    pan: (dx, dy) => look(camera.toWorld([camera.width / 2 + dx, camera.height / 2 + dy]), camera.scale),

    zoom(factor, pixel = [camera.width / 2, camera.height / 2]) {
      const scale = clamp(camera.scale * factor, 0.7 * scaleToFit(REGION), MAX_PIXELS_PER_KM);
      const held = camera.toWorld(pixel);
      look(
        held.map((value, axis) => value + ((camera.centre[axis] - value) * camera.scale) / scale),
        scale,
      );
    },
  };
}

const flightBounds = (flight) =>
  boundsOf(
    flight.cells.map((cell) => centres[cell]),
    1.6 * CELL_KM,
  );

/** Drag, pinch, double-click, Ctrl with the wheel, and keys. The bare wheel still scrolls the page. */
function steerMap(host, map, { onPoint, onFlight }) {
  const pointers = new Map();
  let travelled = 0;
  const pixelOf = (event) => {
    const box = host.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const release = (event) => pointers.delete(event.pointerId);
  const keys = {
    ArrowLeft: () => map.pan(-60, 0),
    ArrowRight: () => map.pan(60, 0),
    ArrowUp: () => map.pan(0, -60),
    ArrowDown: () => map.pan(0, 60),
    "+": () => map.zoom(1.5),
    "=": () => map.zoom(1.5),
    "-": () => map.zoom(1 / 1.5),
    0: () => map.fit(REGION),
  };
  let pressedFlight;
  filled(
    host,
    {
      pointerdown(event) {
        if (event.button) return;
        pressedFlight = event.target.closest("[data-flight]")?.dataset.flight;
        travelled = 0;
        pointers.set(event.pointerId, pixelOf(event));
        host.setPointerCapture(event.pointerId);
      },
      pointermove(event) {
        const [from, to] = [pointers.get(event.pointerId), pixelOf(event)];
        if (!from) return onPoint(map.camera.toWorld(to));
        const other = [...pointers.values()].find((pixel) => pixel !== from);
        pointers.set(event.pointerId, to);
        travelled += distance(from, to);
        if (other) map.zoom(distance(to, other) / distance(from, other) || 1, other);
        else map.pan(from[0] - to[0], from[1] - to[1]);
      },
      pointerup(event) {
        if (!release(event) || travelled > 5) return;
        if (pressedFlight) onFlight(day.flights[pressedFlight]);
        onPoint(map.camera.toWorld(pixelOf(event)));
      },
      pointercancel: release,
      mouseleave: () => onPoint(null),
      dblclick: (event) => map.zoom(2, pixelOf(event)),
      wheel(event) {
        if (!event.ctrlKey && !event.metaKey) return;
        event.preventDefault();
        map.zoom(Math.exp(-clamp(event.deltaY, -30, 30) / 100), pixelOf(event));
      },
      keydown(event) {
        if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
        event.preventDefault();
        keys[event.key]();
      },
    },
    [],
  );
  new ResizeObserver(() => host.clientWidth && map.resize(host.clientWidth, host.clientHeight)).observe(host);
}
