// The map's upper layer, in pixels: zones, sites, tips and helicopters.

const STANDBY_COLOUR = "#46536b";

function zoneMarks(camera) {
  return day.zones.map((zone) => {
    const d = zone.rings.map((ring) => pathThrough(ring.map(camera.toScreen)) + "Z").join("");
    return svg("path", { class: zone.isWeather ? "zone weather" : "zone", d }, svg("title", {}, `${zone.name}: ${zone.hours}`));
  });
}

function zoneNames(camera, room) {
  return day.zones.filter((zone) => !zone.isWeather).map((zone) => {
    const { west, east, north } = boundsOf(zone.rings.flat(), 0);
    return room.label(camera.toScreen([(west + east) / 2, north]), shortened(zone.name, 28), "zone-name", {
      gap: 2,
    });
  });
}

/** Bases are squares, and other landing sites circles. `live` keeps room below each for those on standby. */
function siteMarks(camera, room, sites, live) {
  const points = sites.map((site) => camera.toScreen(site.at));
  for (const [x, y] of points) room.take([x - 8, y - 8, 16, 16]);
  const marks = sites.map((site, i) => [
    svg(
      "g",
      { class: site.isBase ? "base" : "landing-site", transform: `${translate(points[i])} scale(1.2)` },
      svg("title", {}, `${site.name}. ${site.about}`),
      site.isBase
        ? svg("path", { class: "base-mark", d: "M-6-6h12v12h-12z" })
        : svg("circle", { class: "site-mark", r: 6 }),
      svg("path", { class: "base-letter", d: "M-2.5-3.5v7m5-7v7M-2.5 0h5" }),
    ),
    room.label(points[i], shortened(site.name, live ? 22 : 40), site.isBase ? "base-name" : "site-name", {
      pixels: site.isBase ? 12 : 10,
      gap: 11,
      air: 2,
      always: site.isBase || !live,
    }),
  ]);
  if (live) for (const [x, y] of points) room.take([x - 24, y + 10, 48, 18]);
  return marks;
}

function tipMarks(camera, room, tips) {
  const seen = new Map();
  return tips.map((tip) => {
    seen.set(tip.cell, (seen.get(tip.cell) ?? -1) + 1);
    const [x, y] = camera.toScreen(tip.at);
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

function assistMarks(camera, room, flights) {
  return day.assists
    .filter((assist) => flights.includes(assist.flight))
    .map(({ at, flight, start, end }) => {
      const [x, y] = camera.toScreen(at);
      room.take([x - 9, y - 9, 18, 18]);
      return svg(
        "g",
        { class: "assist", transform: translate([x, y]) },
        svg("title", {}, `Assist by ${flight.helicopter.name}, ${periodLabel(start, end)}`),
        svg("path", { class: "assist-mark", d: "M-3-9h6v6h6v6h-6v6h-6v-6h-6v-6h6z" }),
      );
    });
}

function reachMarks(camera, point, colour, kmPerMinute, delayMinutes) {
  const [cx, cy] = camera.toScreen(point);
  return day.reachMinutes.map((minutes, i) => {
    const r = (minutes - delayMinutes) * kmPerMinute * camera.scale;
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

function standbyMark(camera, site, helicopters) {
  const names = helicopters.map((helicopter) => helicopter.name).join(" ");
  const text =
    names.length <= 18 || helicopters.length === 1
      ? shortened(names, 18)
      : `${helicopters.length} on standby`;
  const color = helicopters.length === 1 ? helicopters[0].colour : STANDBY_COLOUR;
  return svg(
    "g",
    { class: "waiting", color, transform: translate(camera.toScreen(site.at)) },
    pill(text, 11),
  );
}

/** The reach and the marker of everything on duty. Helicopters on standby share their site's. */
function fleetMarks(camera, statuses) {
  const airborne = statuses.filter((status) => status.flight);
  const waiting = day.bases
    .map((site) => [site, statuses.filter((status) => status.base === site)])
    .filter(([, there]) => there.length);
  const standbyReach = ([site, there]) => {
    const fastest = Math.max(...there.map((status) => status.helicopter.kmPerMinute));
    return (
      !there[0].shut &&
      reachMarks(camera, centres[site.cell] ?? site.at, STANDBY_COLOUR, fastest, site.takeoffMinutes)
    );
  };
  return {
    reach: [
      waiting.map(standbyReach),
      airborne
        .filter((status) => !status.busy)
        .map(({ helicopter, point }) =>
          reachMarks(camera, point, helicopter.colour, helicopter.kmPerMinute, 0),
        ),
    ],
    markers: [
      waiting.map(([site, there]) =>
        standbyMark(
          camera,
          site,
          there.map((status) => status.helicopter),
        ),
      ),
      airborne.map((status) => airborneMark(camera, status)),
    ],
  };
}
