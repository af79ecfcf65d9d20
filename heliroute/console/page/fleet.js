// The fleet and its sites at the chosen time, by the plan in force.

const askFleet = latestOnly();
const colourOf = (name) => day.helicopters.find((h) => h.name === name)?.colour ?? STANDBY_COLOUR;
const swatch = (name) => html("i", { class: "swatch", style: { background: colourOf(name) } });

async function refreshFleet() {
  const answer = await askFleet("/fleet", { query: { at: state.at } });
  if (!answer || !state.plan) return;
  setAlert("time", !answer.unanswered && answer.refused, { kind: "unmet", title: "Time" });
  if (answer.refused) return;
  state.fleet = answer;
  state.interval = Math.min(answer.interval, INTERVALS - 1);
  redraw(byId("fleet"), answer.helicopters.map(helicopterItem));
  redraw(byId("sites"), answer.sites.filter((site) => site.isBase || site.reported).map(siteItem), answer.zones.map(zoneItem));
  showCrewFlags();
  showCalls();
  showLog(answer.log);
  showTime();
}

const landing = (flight) => flight.departure + flight.cells.length - 1;

/** The flight that a helicopter is on, or else its next. */
function nextFlight(name) {
  const { flights, helicopters } = state.plan.day;
  return flights
    .filter((f) => helicopters[f.helicopter].name === name && landing(f) > state.interval)
    .sort((a, b) => a.departure - b.departure)[0];
}

function helicopterItem(own) {
  const { helicopter: name, activity, hindrance, order, fuel_minutes: fuel, endurance_minutes: tank } = own;
  const fuelText = `${Math.floor(fuel + 1e-6)} min`;
  const takesOff = activity === "standing by" && nextFlight(name)?.departure === state.interval;
  const badge = `activity ${takesOff ? "flying" : hindrance ? "out-of-order" : activity.replaceAll(" ", "-")}`;
  const isNew = state.plan.changed.includes(name) && state.interval <= state.plan.since + 5;
  const chooser = button(
    [swatch(name), name],
    `Show the orders of ${name}`,
    () => chooseHelicopter(name),
    "name",
  );
  return html(
    "li",
    { class: "aircraft", "data-helicopter": name },
    html("p", {}, chooser, html("span", { class: badge }, takesOff ? "taking off" : (hindrance ?? activity))),
    html(
      "p",
      { class: "fuel", title: "Fuel, in minutes of flight" },
      html("meter", {
        max: tank,
        low: tank / 4,
        optimum: tank,
        value: fuel,
        "aria-label": `Fuel of ${name}`,
      }),
      fuelText,
    ),
    html(
      "p",
      { class: "next-order" },
      isNew && order && [tag("intelligence", "new"), " "],
      order ? [html("b", {}, order.at), ` ${order.text}`, order.until && `, until ${order.until}`] : html("span", { class: "muted" }, "No more flights"),
    ),
    html("div", {}, html("p", { class: "muted where" }, own.site ?? whereabouts(own.cell)), html("p", { class: "flags" })),
    html(
      "p",
      { class: "reports" },
      button("Free", `Report ${name} free`, () => openFree(own)),
      activity === "out of order"
        ? button("Serviceable", `Report ${name} serviceable`, () => openEnd("serviceable", name))
        : button("Ground", `Report ${name} grounded`, () => openGrounded(name)),
    ),
  );
}

function siteItem({ name, open, byWeather }) {
  const isUnknown = day.hasWeather && (siteNamed(name)?.weather?.unknown.some(during(state.interval)) ?? true);
  const mayClose = day.zones.some((zone) => zone.sites.includes(siteNamed(name)?.cell) && isDoubtful(zone, state.interval, state.interval));
  const doubt = mayClose ? "weather may close it" : isUnknown && "weather unknown";
  return html(
    "li",
    {},
    open
      ? button(doubt ? `${name} · ${doubt}` : name, `Close ${name}`, () => openClosed(name), `chip${doubt ? " unknown" : ""}`)
      : button(`${name} · closed${byWeather ? " by the weather" : ""}`, `Open ${name}`, () => openEnd("open", name), "chip closed"),
  );
}
