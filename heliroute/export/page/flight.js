// One flight in words: its summary and its table of waypoints.

/** Degrees and decimal minutes, as cockpit units take them. */
function degreesAndMinutes(degrees, sides, digits) {
  const tenths = Math.round(Math.abs(degrees) * 600);
  const whole = String(Math.floor(tenths / 600)).padStart(digits, "0");
  return `${sides[degrees < 0 ? 1 : 0]}${whole}°${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}′`;
}

/** The initial great-circle course: away from the map's centre, its north is not true north. */
function trueTrack(fromCell, toCell) {
  const [[a, east], [b, nextEast]] = [fromCell, toCell].map((cell) =>
    day.degrees[cell].map((d) => (d * Math.PI) / 180),
  );
  const turn = nextEast - east;
  const course = Math.atan2(
    Math.sin(turn) * Math.cos(b),
    Math.cos(a) * Math.sin(b) - Math.sin(a) * Math.cos(b) * Math.cos(turn),
  );
  return `${String((Math.round((course * 180) / Math.PI) + 360) % 360 || 360).padStart(3, "0")}°`;
}

function nextLeg(flight, step) {
  const [cell, next] = flight.cells.slice(step, step + 2);
  if (next === undefined) return "land";
  if (flight.resumed.includes(flight.departure + step + 1)) return "–";
  return next === cell ? "hold" : trueTrack(cell, next);
}

function waypointRow(flight, step) {
  const [cell, time] = [flight.cells[step], flight.departure + step];
  const [latitude, longitude] = day.degrees[cell];
  const ends = { 0: flight.from, [flight.cells.length - 1]: flight.to };
  const tags = day.tips
    .filter((tip) => tip.flight === flight.index && tip.first <= time && time <= tip.last)
    .map((tip) => html("span", { class: "tag intelligence" }, `tip ${tip.number}`));
  if (flight.resumed.includes(time)) tags.push(html("span", { class: "tag" }, "resumed"));
  else if (time === flight.reroutedAt) tags.push(html("span", { class: "tag" }, "rerouted"));
  return html(
    "tr",
    { "data-time": time },
    html("td", { class: "number muted" }, step),
    html("td", { class: "time" }, day.times[time]),
    html(
      "td",
      {},
      ends[step] ?? whereabouts(cell),
      tags.map((tag) => [" ", tag]),
    ),
    html(
      "td",
      { class: "position" },
      `${degreesAndMinutes(latitude, "NS", 2)} ${degreesAndMinutes(longitude, "EW", 3)}`,
    ),
    html("td", { class: "number" }, nextLeg(flight, step)),
  );
}

function waypointTable(flight, from = 0, to = flight.cells.length) {
  const headings = [
    ["#", "number"],
    ["Time", ""],
    ["Over", ""],
    ["Position", ""],
    ["Track", "number"],
  ];
  return html(
    "table",
    { class: "waypoints" },
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        headings.map(([text, className]) => html("th", { class: className }, text)),
      ),
    ),
    html(
      "tbody",
      {},
      flight.cells.slice(from, to).map((_, i) => waypointRow(flight, from + i)),
    ),
  );
}

function flightSummary(flight) {
  const fact = (term, value, detail) =>
    html("div", {}, html("dt", {}, term), html("dd", {}, html("b", {}, value), detail));
  return html(
    "dl",
    { class: "facts", style: { borderColor: flight.helicopter.colour } },
    fact("Helicopter", flight.helicopter.name, `Shift ${flight.shift}`),
    fact("Take-off", day.times[flight.departure], flight.from),
    fact("Landing", day.times[flight.landing], flight.to),
    fact(
      "Airborne",
      `${(flight.landing - flight.departure) * day.intervalMinutes} min`,
      `${flight.cells.length} waypoints`,
    ),
  );
}
