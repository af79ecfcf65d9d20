// One flight in words: its summary, its legs and its table of waypoints.

/** Degrees and decimal minutes, as cockpit units take them. */
function degreesAndMinutes(degrees, sides, digits) {
  const tenths = Math.round(Math.abs(degrees) * 600);
  const whole = String(Math.floor(tenths / 600)).padStart(digits, "0");
  return `${sides[degrees < 0 ? 1 : 0]}${whole}°${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}′`;
}

const positionLabel = ([latitude, longitude]) =>
  `${degreesAndMinutes(latitude, "NS", 2)} ${degreesAndMinutes(longitude, "EW", 3)}`;
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const tag = (kind, text) => [" ", html("span", { class: `tag ${kind}` }, text)];
const tableHead = (headings, numbers = []) =>
  html(
    "thead",
    {},
    html(
      "tr",
      {},
      headings.map((text) => html("th", { class: numbers.includes(text) ? "number" : "" }, text)),
    ),
  );

const beginsAloft = (flight) => flight.resumed.includes(flight.departure);
const legPeriod = ({ start, end }) => (start === end ? day.times[start] : periodLabel(start, end));
const legTags = (leg) => [
  leg.tips.map((number) => tag("intelligence", `tip ${number}`)),
  leg.assist && (leg.call ? [tag("assist", "call"), leg.call.slice("call".length)] : tag("assist", "call")),
  leg.flown && tag("", "flown"),
];

function legList(flight) {
  return flight.legs.map((leg, index) =>
    html(
      "li",
      { "data-time": leg.start, class: leg.flown ? "flown" : "" },
      html("span", { class: "leg-badge", style: { borderColor: flight.helicopter.colour } }, index + 1),
      html("b", {}, leg.action, legTags(leg)),
      html("span", { class: "when" }, legPeriod(leg)),
      html("span", { class: "figures" }, leg.figures),
      html("span", { class: "position" }, positionLabel(leg.degrees)),
    ),
  );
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
  const ends = { 0: beginsAloft(flight) ? undefined : flight.from, [flight.cells.length - 1]: flight.to };
  const stay =
    day.assists.find((assist) => assist.flight === flight && assist.start <= time && time <= assist.end) ??
    day.tips.find((tip) => tip.flight === flight.index && tip.first <= time && time <= tip.last);
  const tags = day.tips
    .filter((tip) => tip.flight === flight.index && tip.first <= time && time <= tip.last)
    .map((tip) => tag("intelligence", `tip ${tip.number}`));
  if (day.assists.some((assist) => assist.flight === flight && during(time)(assist)))
    tags.push(tag("assist", "call"));
  if (flight.resumed.includes(time)) tags.push(tag("", "resumed"));
  else if (time === flight.reroutedAt && time < flight.landing) tags.push(tag("", "rerouted"));
  return html(
    "tr",
    { "data-time": time },
    html("td", { class: "number muted" }, step),
    html("td", { class: "time" }, day.times[time]),
    html("td", {}, ends[step] ?? whereabouts(cell), tags),
    html("td", { class: "position" }, positionLabel(stay && !ends[step] ? stay.degrees : day.degrees[cell])),
    html("td", { class: "number" }, nextLeg(flight, step)),
  );
}

function waypointTable(flight, from = 0, to = flight.cells.length) {
  return html(
    "table",
    { class: "waypoints" },
    tableHead(["#", "Time", "Over", "Position", "Track"], ["#", "Track"]),
    html(
      "tbody",
      {},
      flight.cells.slice(from, to).map((_, i) => waypointRow(flight, from + i)),
    ),
  );
}

/** A row of facts, each a term, a value and a detail. */
const facts = (borderColor, items) =>
  html(
    "dl",
    { class: "facts", style: { borderColor } },
    items.map(([term, value, detail]) =>
      html("div", {}, html("dt", {}, term), html("dd", {}, html("b", {}, value), detail)),
    ),
  );

function flightSummary(flight) {
  const minutes = (flight.landing - flight.departure) * day.intervalMinutes;
  return facts(flight.helicopter.colour, [
    ["Helicopter", flight.helicopter.name, `Shift ${flight.shift}`],
    beginsAloft(flight)
      ? ["In the air", day.times[flight.departure], whereabouts(flight.cells[0])]
      : ["Take-off", day.times[flight.departure], flight.from],
    ["Landing", day.times[flight.landing], flight.to],
    [
      "Airborne",
      `${minutes} min`,
      flight.fuel ? `Fuel left: ${flight.fuel}` : counted(flight.legs.length, "leg"),
    ],
  ]);
}
