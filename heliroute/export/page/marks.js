// The map's upper layer, in pixels: zones, routes, names, bases, helicopters and the scale.

function zoneMarks(camera) {
  return day.zones.map((zone) => {
    const d = zone.rings.map((ring) => pathThrough(ring.map(camera.toScreen)) + "Z").join("");
    return svg("path", { class: "zone", d }, svg("title", {}, `${zone.name}: ${zone.hours}`));
  });
}

function routeMark(camera, flight, chosen) {
  const points = flight.cells.map((cell) => camera.toScreen(centres[cell]));
  let [flown, jumps, arrows] = ["", "", ""];
  points.slice(1).forEach((point, i) => {
    const leg = pathThrough([points[i], point]);
    const isJump = flight.resumed.includes(flight.departure + i + 1);
    if (isJump) jumps += leg;
    else flown += leg;
    const length = distance(points[i], point);
    if (chosen && !isJump && length > 20) {
      const [dx, dy] = point.map((value, axis) => (value - points[i][axis]) / length);
      const at = (along, across) => [
        points[i][0] + dx * along - dy * across,
        points[i][1] + dy * along + dx * across,
      ];
      arrows += pathThrough([at(0.7 * length - 9, 5), at(0.7 * length, 0), at(0.7 * length - 9, -5)]) + "Z";
    }
  });
  return svg(
    "g",
    {
      class: chosen ? "route chosen" : "route",
      color: flight.helicopter.colour,
      "data-flight": flight.index,
    },
    svg("title", {}, `${flight.id}, ${periodLabel(flight.departure, flight.landing)}`),
    svg("path", { class: "casing", d: flown }),
    svg("path", { d: flown }),
    svg("path", { class: "jump", d: jumps }),
    svg("path", { class: "arrows", d: arrows }),
  );
}

/** Hands out room for labels: a box is granted if it is on the map and meets none granted before. */
function createRoom(camera) {
  const taken = [];
  const take = (box) => taken.push(box);
  const isFree = ([x, y, w, h]) =>
    x > 0 &&
    y > 0 &&
    x + w < camera.width &&
    y + h < camera.height &&
    !taken.some(([tx, ty, tw, th]) => x < tx + tw && tx < x + w && y < ty + th && ty < y + h);

  /** A label on the first free side of a point, or nothing. */
  function label([x, y], text, className, { pixels = 11, gap = 5, air = 0, always = false } = {}) {
    const [w, h] = [textWidth(text, pixels), pixels + 2];
    const sides = [
      [x + gap, y - h / 2],
      [x - gap - w, y - h / 2],
      [x - w / 2, y - gap - h],
      [x - w / 2, y + gap],
      [x + gap, y],
      [x + gap, y - h],
      [x - gap - w, y],
      [x - gap - w, y - h],
    ];
    const corner = sides.find((side) => isFree([...side, w, h])) ?? (always && sides[0]);
    if (!corner) return null;
    take([corner[0] - air, corner[1] - air, w + 2 * air, h + 2 * air]);
    return svg(
      "text",
      { class: className, x: corner[0], y: corner[1] + pixels - 1, "font-size": pixels },
      text,
    );
  }
  return { take, isFree, label };
}

function baseMarks(camera, room) {
  const points = day.bases.map((base) => camera.toScreen(base.at));
  for (const [x, y] of points) room.take([x - 8, y - 8, 16, 16]);
  return day.bases.map((base, i) => [
    svg(
      "g",
      { transform: `${translate(points[i])} scale(1.2)` },
      svg("path", { class: "base-mark", d: "M-6-6h12v12h-12z" }),
      svg("path", { class: "base-letter", d: "M-2.5-3.5v7m5-7v7M-2.5 0h5" }),
    ),
    room.label(points[i], shortened(base.name, 28), "base-name", {
      pixels: 12,
      gap: 11,
      air: 2,
      always: true,
    }),
  ]);
}

function tipMarks(camera, room, tips) {
  const seen = new Map();
  return tips.map((tip) => {
    seen.set(tip.cell, (seen.get(tip.cell) ?? -1) + 1);
    const [x, y] = camera.toScreen(centres[tip.cell]);
    const point = [x + 15 * seen.get(tip.cell), y];
    room.take([point[0] - 10, y - 10, 20, 20]);
    return svg(
      "g",
      { class: tip.flight < 0 ? "tip unmet" : "tip", transform: translate(point) },
      svg("title", {}, `${tip.place} ${tip.note}`),
      svg("path", { class: tip.flight < 0 ? "tip-mark unmet" : "tip-mark", d: "M0-11l11 11-11 11-11-11z" }),
      svg("text", { y: 3.5 }, tip.number),
    );
  });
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

function nameMarks(camera, room) {
  const zones = day.zones.map((zone) => {
    const { west, east, north } = boundsOf(zone.rings.flat(), 0);
    return room.label(camera.toScreen([(west + east) / 2, north]), shortened(zone.name, 28), "zone-name", {
      gap: 2,
    });
  });
  const places = day.places.map((place, rank) => {
    const [x, y] = camera.toScreen(place.at);
    const namedByBase = day.bases.some(
      (base) => base.name === place.name && distance(base.at, place.at) < 2 * CELL_KM,
    );
    if (namedByBase || (rank >= 12 && !room.isFree([x - 3, y - 3, 6, 6]))) return null;
    const style = rank < 12 ? { pixels: 12, air: 10 } : { pixels: 11, air: 20 };
    const name = room.label([x, y], shortened(place.name, 28), rank < 12 ? "place major" : "place", style);
    return name && [svg("circle", { class: "place-dot", cx: x, cy: y, r: 2 }), name];
  });
  return [zones, places];
}

/** Parallels are named at the left edge, and meridians at the top. */
function graticuleMarks(camera, room) {
  return day.graticule.map(({ label, parallel, points }) => {
    const axis = parallel ? 0 : 1;
    const line = points.map(camera.toScreen);
    const i = line.findIndex((point, i) => i && point[axis] * line[i - 1][axis] <= 0);
    if (i < 0) return null;
    const share = line[i - 1][axis] / (line[i - 1][axis] - line[i][axis]);
    const [x, y] = line[i - 1].map((value, axis) => value + share * (line[i][axis] - value));
    return room.label(parallel ? [x, y - 7] : [x, y + 10], label, "degrees", { pixels: 10, gap: 4 });
  });
}

function scaleMark(camera, room) {
  const pixelsPerNm = camera.scale * KM_PER_NM;
  const miles = [1000, 500, 200, 100, 50, 20, 10, 5, 2].find((nm) => nm * pixelsPerNm <= 130) ?? 1;
  room.take([0, camera.height - 40, 150, 40]);
  return svg(
    "g",
    { class: "scale", transform: translate([14, camera.height - 14]) },
    svg("path", { d: `M0-5v5h${miles * pixelsPerNm}v-5` }),
    svg("text", { y: -10 }, `${miles} NM · ${Number((miles * KM_PER_NM).toPrecision(3))} km`),
  );
}

function reachMarks(camera, point, colour, delayMinutes) {
  const [cx, cy] = camera.toScreen(point);
  return day.reachMinutes.map((minutes, i) => {
    const r = (minutes - delayMinutes) * KM_PER_MINUTE * camera.scale;
    return r > 0 && svg("circle", { class: i ? "reach outer" : "reach", color: colour, cx, cy, r });
  });
}

function pill(text, y) {
  const width = textWidth(text, 11) + 12;
  return [svg("rect", { x: -width / 2, y, width, height: 16, rx: 8 }), svg("text", { y: y + 12 }, text)];
}

function airborneMark(camera, { helicopter, flight, point, heading }) {
  const shape = heading === null ? "M-3-3h6v6h-6z" : "M0-6.5l4.5 11L0 2l-4.5 2.5z";
  return svg(
    "g",
    {
      class: "airborne",
      color: helicopter.colour,
      transform: translate(camera.toScreen(point)),
      "data-flight": flight.index,
    },
    svg("circle", { r: 10 }),
    svg("path", { d: shape, transform: `rotate(${heading ?? 0})` }),
    pill(shortened(helicopter.name, 18), -28),
  );
}

function standbyMark(camera, base, names) {
  const text = names.join(" ").length <= 18 ? names.join(" ") : `${names.length} on standby`;
  return svg("g", { class: "waiting", transform: translate(camera.toScreen(base.at)) }, pill(text, 11));
}

/** The reach and the marker of everything on duty. Helicopters on standby share their base's. */
function fleetMarks(camera, statuses) {
  const airborne = statuses.filter((status) => status.flight);
  const waiting = day.bases
    .map((base) => [
      base,
      statuses.filter((status) => status.base === base).map((status) => status.helicopter.name),
    ])
    .filter(([, names]) => names.length);
  return {
    reach: [
      waiting.map(([base]) =>
        reachMarks(camera, centres[base.cell] ?? base.at, "#46536b", base.takeoffMinutes),
      ),
      airborne.map(({ helicopter, point }) => reachMarks(camera, point, helicopter.colour, 0)),
    ],
    markers: [
      waiting.map((entry) => standbyMark(camera, ...entry)),
      airborne.map((s) => airborneMark(camera, s)),
    ],
  };
}
