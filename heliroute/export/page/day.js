// The day's data, and what follows from it. Times are intervals; points are kilometres east and south.

const unpacked = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const hexagonKey = (x, y) => x * 65536 + y;
const hexagonCentre = (x, y) => [x * COLUMN_KM, (x / 2 - y) * CELL_KM];

let day, INTERVALS, CELL_KM, COLUMN_KM;
let cellX, cellY, isLand, forecastLevels, cellByHexagon, centres, landmarks;
let shownKind = 0;

/** Makes `data`, from `page_data.py`, the day that everything is drawn from. */
function useDay(data) {
  day = structuredClone(data);
  INTERVALS = day.intervals; // `times` goes on for as long as a flight runs past the day
  CELL_KM = day.grid.cellKm;
  COLUMN_KM = (CELL_KM * Math.sqrt(3)) / 2;
  cellX = new Int16Array(unpacked(day.grid.x).buffer);
  cellY = new Int16Array(unpacked(day.grid.y).buffer);
  isLand = unpacked(day.grid.land);
  Object.assign(day.kinds[0], { forecast: day.forecast, reachMinutes: day.reachMinutes });
  useKind(shownKind);
  cellByHexagon = new Map(Array.from(cellX, (x, cell) => [hexagonKey(x, cellY[cell]), cell]));
  centres = Array.from(cellX, (x, cell) => hexagonCentre(x, cellY[cell]));
  landmarks = [...day.bases, ...day.places.slice(0, day.namedPlaces)];

  for (const [index, flight] of day.flights.entries()) {
    flight.index = index;
    flight.landing = flight.departure + flight.cells.length - 1;
    flight.helicopter = day.helicopters[flight.helicopter];
    flight.legs.forEach((leg, i) => (leg.from = flight.legs[i - 1]?.at ?? flight.start));
  }
  for (const assist of day.assists) assist.flight = day.flights[assist.flight];
  for (const crew of day.crews) {
    crew.helicopter = day.helicopters[crew.helicopter];
    crew.flights = crew.flights.map((index) => day.flights[index]);
  }
}

/** Has the map show the forecast and the reach of one kind of call. */
function useKind(number) {
  shownKind = number < day.kinds.length ? number : 0;
  const { forecast, reachMinutes } = day.kinds[shownKind];
  Object.assign(day, { forecast, reachMinutes });
  forecastLevels = unpacked(forecast.levels);
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const mapBearing = (from, to) => ((Math.atan2(to[0] - from[0], from[1] - to[1]) * 180) / Math.PI + 360) % 360;
const periodLabel = (first, last) => `${day.times[first]}–${day.times[last]}`;
const during = (time) => (stretch) => stretch.start <= time && time < stretch.end;
const isClosed = (zone, first, last) => zone.periods.some(([from, to]) => from <= last && first < to + 1);
const isDoubtful = (zone, first, last) => isClosed({ periods: zone.doubts }, first, last);

function nearest(items, point, pointOf) {
  return items.reduce((a, b) => (distance(pointOf(b), point) < distance(pointOf(a), point) ? b : a));
}

function cellAt(point) {
  const left = Math.floor(point[0] / COLUMN_KM);
  const candidates = [left, left + 1].map((x) => [x, Math.round(x / 2 - point[1] / CELL_KM)]);
  return cellByHexagon.get(hexagonKey(...nearest(candidates, point, (xy) => hexagonCentre(...xy))));
}

const periodAt = (time) => day.forecast.edges.findLastIndex((edge) => edge <= Math.min(time, INTERVALS - 1));
const forecastLevel = (period, cell) => forecastLevels[period * centres.length + cell];

/** A function from a cell to the colour class of its mean rate over the periods that meet first..last. */
function forecastClass(first, last) {
  const [from, to] = [periodAt(first), periodAt(last)];
  const { rates, classes, breaks } = day.forecast;
  return (cell) => {
    if (from === to) return classes[forecastLevel(from, cell)];
    let sum = 0;
    for (let period = from; period <= to; period++) sum += rates[forecastLevel(period, cell)];
    return breaks.filter((rate) => sum / (to - from + 1) >= Number(rate)).length;
  };
}

/** Where a cell lies, as a crew would say it. The legs are named by the same rules, in `gazetteer.py`. */
function whereabouts(cell) {
  const point = centres[cell];
  // Sites come first and then places by size, so the first one close by is the best known.
  const close = landmarks.find((place) => place.cell === cell || distance(place.at, point) < 0.55 * CELL_KM);
  if (close) return close.name;
  const place = nearest(landmarks, point, (place) => place.at);
  const direction = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"][
    Math.round(mapBearing(place.at, point) / 45) % 8
  ];
  return `${Math.round(distance(place.at, point) / KM_PER_NM) || 1} NM ${direction} of ${place.name}`;
}

/** A flight's point and heading on its legs. On a patrol, that is the centre of the area. */
function positionOnLegs(flight, time) {
  const leg = flight.legs.find(during(time)) ?? flight.legs.at(-1);
  if (leg.kind !== "transit" || time >= leg.end) return { point: leg.at, heading: null };
  const share = (time - leg.start) / (leg.end - leg.start);
  const point = leg.from.map((value, axis) => value + share * (leg.at[axis] - value));
  return { point, heading: mapBearing(leg.from, leg.at) };
}

/** The same on its waypoints. It never glides toward a position from which it was resumed. */
function positionOnWaypoints(flight, time) {
  const step = Math.floor(time) - flight.departure;
  const here = centres[flight.cells[step]];
  const glides = time < flight.landing && !flight.resumed.includes(Math.floor(time) + 1);
  const next = glides ? centres[flight.cells[step + 1]] : here;
  const point = here.map((value, axis) => value + (time % 1) * (next[axis] - value));
  return { point, heading: next === here ? null : mapBearing(here, next) };
}

/** What a helicopter is doing: it has a flight, a site on standby, or neither. */
function statusOf(helicopter, time, onWaypoints) {
  const flight = day.flights.findLast(
    (f) => f.helicopter === helicopter && f.departure <= time && time < f.landing + 1,
  );
  const positionOf = onWaypoints ? positionOnWaypoints : positionOnLegs;
  // From the report until it leaves the scene, it is `busy` and covers nothing.
  const busy = day.assists.find((a) => a.flight.helicopter === helicopter && a.sent <= time && time < a.end);
  const label = busy ? "On an assist" : "Airborne";
  if (flight) return { helicopter, flight, busy, label, ...positionOf(flight, time) };
  if (busy) return { helicopter, flight: busy.flight, busy, label, point: busy.flight.start, heading: null };
  const base = day.bases[helicopter.standby.find(during(time))?.base];
  if (base) {
    const inZone = day.zones.some((zone) => zone.sites.includes(base.cell) && isClosed(zone, time, time));
    const shut = inZone || base.closed.some(({ start, end }) => start < time + 1 && time < end);
    return { helicopter, base, shut, label: `${shut ? "Airfield closed" : "Standby"}, ${base.name}` };
  }
  const broken = helicopter.outages.some(({ start, end }) => start < time + 1 && time < end);
  if (broken || !helicopter.shifts.some(during(time))) return { helicopter, label: broken ? "Out of order" : "Off duty" };
  if (helicopter.nights.some(during(time))) return { helicopter, label: "Does not fly at night" };
  const shutIn = helicopter.shutIn.find(during(time));
  if (!shutIn) return { helicopter, label: "Off duty" };
  return { helicopter, base: day.bases[shutIn.base], shut: true, label: `Airfield closed, ${day.bases[shutIn.base].name}` };
}
