// Flights on the map, in pixels: their legs, and for those who want them, their waypoints.

/** A function that gives the point so many pixels along a line, and so many to the right of it. */
function alongLine(from, to) {
  const [dx, dy] = to.map((value, axis) => (value - from[axis]) / (distance(from, to) || 1));
  return (along, right) => [from[0] + dx * along - dy * right, from[1] + dy * along + dx * right];
}

function legShape(camera, leg, chosen) {
  const [from, to] = [camera.toScreen(leg.from), camera.toScreen(leg.at)];
  const className = leg.flown ? "leg flown" : "leg";
  if (leg.kind === "patrol")
    return svg("circle", {
      class: `${className} patrol`,
      cx: to[0],
      cy: to[1],
      r: leg.radiusKm * camera.scale,
    });
  if (leg.kind === "stay") return null;
  const [d, length, at] = [pathThrough([from, to]), distance(from, to), alongLine(from, to)];
  // An arrow lies past the middle, so that those of the way out and the way back stay apart.
  const tip = 0.68 * length + 5;
  return svg(
    "g",
    { class: className },
    svg("path", { class: "casing", d }),
    svg("path", { class: "transit", d }),
    chosen &&
      length > 30 &&
      svg("path", { class: "arrows", d: pathThrough([at(tip - 11, 6), at(tip, 0), at(tip - 11, -6)]) + "Z" }),
  );
}

function waypointPaths(camera, flight) {
  const points = flight.cells.map((cell) => camera.toScreen(centres[cell]));
  const hops = (jumps) =>
    points
      .slice(1)
      .map((point, i) =>
        flight.resumed.includes(flight.departure + i + 1) === jumps ? pathThrough([points[i], point]) : "",
      )
      .join("");
  return [svg("path", { class: "hops", d: hops(false) }), svg("path", { class: "jump", d: hops(true) })];
}

function routeMark(camera, flight, chosen, withWaypoints) {
  return svg(
    "g",
    {
      class: `route${chosen ? " chosen" : ""}${withWaypoints ? " with-waypoints" : ""}`,
      color: flight.helicopter.colour,
      "data-flight": flight.index,
    },
    svg("title", {}, `${flight.id}, ${periodLabel(flight.departure, flight.landing)}`),
    flight.legs.map((leg) => legShape(camera, leg, chosen)),
    chosen && waypointPaths(camera, flight),
  );
}

/** Where several flights share a map, a letter tells their legs apart. */
const legName = (flights, flight, index) =>
  (flights.length > 1 ? String.fromCharCode(65 + (flights.indexOf(flight) % 26)) : "") + (index + 1);

/** Each leg's number: beside a transit on the pilot's right, on a patrol's edge, or next to a stay. */
function legMarks(camera, room, flights) {
  return flights.map((flight) =>
    flight.legs.map((leg, index) => {
      const [from, to] = [camera.toScreen(leg.from), camera.toScreen(leg.at)];
      const [length, at] = [distance(from, to), alongLine(from, to)];
      const radius = Math.max(leg.radiusKm * camera.scale, 18);
      const spots =
        leg.kind === "transit"
          ? [0.45, 0.3, 0.6, 0.8, 0.15].map((share) => at(share * length, 13))
          : [0, 1, 7, 2, 6, 4].map((i) => [
              to[0] + radius * Math.sin((i * Math.PI) / 4),
              to[1] - radius * Math.cos((i * Math.PI) / 4),
            ]);
      const name = legName(flights, flight, index);
      const half = 4 + 4 * name.length;
      const boxAt = ([x, y]) => [x - half, y - 8, 2 * half, 16];
      const spot = spots.find((spot) => room.isFree(boxAt(spot)));
      if (spot) room.take(boxAt(spot));
      // The town that an order names is on the map, however small it is.
      const town =
        !siteNamed(leg.place) &&
        day.places.find((p) => p.name === leg.place && distance(p.at, leg.at) < CELL_KM);
      return svg(
        "g",
        { class: "leg-number", color: flight.helicopter.colour },
        town &&
          !room.hasNamed(town.name, to) &&
          room.label(to, shortened(town.name, 28), "major", { gap: 7 }),
        index < flight.legs.length - 1 &&
          leg.kind !== "stay" &&
          svg("circle", { cx: to[0], cy: to[1], r: 3 }),
        spot && [
          svg("rect", { x: spot[0] - half, y: spot[1] - 8, width: 2 * half, height: 16, rx: 8 }),
          svg("text", { class: "badge", x: spot[0], y: spot[1] + 3.7 }, name),
        ],
      );
    }),
  );
}

/** The numbers of the waypoint table: every fifth, or all once the hexagons are large enough. */
function waypointMarks(camera, room, flight) {
  const cellPixels = camera.scale * CELL_KM;
  if (!flight || cellPixels < 18) return [];
  for (const [x, y] of flight.cells.map((cell) => camera.toScreen(centres[cell])))
    room.take([x - 4, y - 4, 8, 8]);
  return [...new Set(flight.cells)].map((cell) => {
    const numbers = flight.cells.flatMap((visited, i) =>
      visited === cell && (cellPixels >= 40 || i % 5 === 0) ? i : [],
    );
    if (!numbers.length) return null;
    const point = camera.toScreen(centres[cell]);
    const text = numbers.slice(0, 3).join(", ") + (numbers.length > 3 ? "…" : "");
    return svg(
      "g",
      { class: "waypoint", color: flight.helicopter.colour },
      svg("circle", { cx: point[0], cy: point[1], r: 3.5 }),
      room.label(point, text, "", { pixels: 11, gap: 6 }),
    );
  });
}
