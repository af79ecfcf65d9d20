// A call: who can get to a place, and sending one of them.

const askOffers = latestOnly();

function listPlaces() {
  const names = new Set([...state.plan.sites, ...day.places.map((place) => place.name)]);
  refill(
    byId("places"),
    [...names].map((value) => html("option", { value })),
  );
}

function clearCall() {
  state.call = null;
  byId("place").value = byId("note").value = "";
  byId("note").hidden = true;
  refill(byId("offers"), html("p", { class: "hint" }, "Click the map or type a place, to see who can go."));
  chart.redraw();
}

/** `id` names a call that is in the log already. */
function findHelicopters(place, id) {
  if (!place.trim()) return clearCall();
  byId("place").value = place;
  state.call = { place, id };
  refreshOffers(true);
}

/** The server turns a point of the map into a place with its exact position. */
function findHelicoptersAt(point) {
  state.call = { clicked: point.join() };
  refreshOffers(true);
}

/** The ways to write a place that has more than one meaning. */
const choiceButtons = (refusal, choose) =>
  refusal.choices &&
  html(
    "p",
    { class: "choices" },
    refusal.choices.map((place) => button(place, place, () => choose(place))),
  );

async function refreshOffers(isNew = false) {
  const call = state.call;
  const where = call?.place ? { place: call.place } : { point: call?.clicked };
  const answer = call && (await askOffers("/offers", { query: { ...where, at: state.at } }));
  if (!answer || call !== state.call) return;
  if (!call.place && answer.place) byId("place").value = call.place = answer.place;
  call.point = answer.point;
  byId("note").hidden = Boolean(answer.refused || call.id);
  if (answer.refused)
    refill(byId("offers"), html("p", { class: "refusal" }, answer.refused), choiceButtons(answer, findHelicopters));
  else redraw(byId("offers"), offerTable(call, answer));
  if (isNew && !answer.refused) chart.reveal(call.point);
  chart.redraw();
}

/** Without a helicopter, the call is only recorded. */
function send(call, helicopter) {
  const about = call.id ? { call: call.id } : { place: call.place, note: byId("note").value.trim() };
  const report = { kind: helicopter ? "sent_to" : "call", subject: helicopter ?? "", ...about };
  propose({ at: state.at, report }, openSent);
}

function offerRow(call, offer, rank) {
  const { helicopter, minutes, success, on_scene_minutes, hindrance } = offer;
  const name = html("td", { class: "time" }, swatch(helicopter), helicopter);
  const action = (text, label, className) =>
    html(
      "td",
      { class: "number" },
      button(text, label, () => send(call, helicopter), className),
    );
  if (hindrance) {
    const hasIt = call.id && offer.call === call.id;
    const why = offer.call ? `on call ${offer.call}` : hindrance;
    const anyway = offer.call
      ? action("Divert", `Divert ${helicopter}`)
      : action("Anyway", `Send ${helicopter} anyway`);
    const canGo = !hasIt && hindrance !== "out of order";
    const time = canGo ? ` · ${Math.round(offer.minutes_anyway)} min` : "";
    return html("tr", {}, name, html("td", { colspan: canGo ? 3 : 4, class: "muted" }, why, time), canGo && anyway);
  }
  return html(
    "tr",
    { class: success ? "" : "late" },
    name,
    html("td", { class: "number" }, html("b", {}, `${Math.round(minutes)} min`)),
    html("td", { class: "number" }, `${Math.round(100 * success)}%`),
    html("td", { class: "number" }, `${on_scene_minutes} min`),
    action("Send", `Send ${helicopter}`, rank ? "" : "primary"),
  );
}

function offerTable(call, { name, cell, offers }) {
  const figures = ["There in", "Success", "On scene"];
  const verdict = offers[0].hindrance ? "Nobody is free to go." : !offers[0].success && "Nobody is there in time.";
  const rows = offers.map((offer, rank) => offerRow(call, offer, rank));
  const record = button("Record it without a helicopter", "Record the call", () => send(call), "link");
  return [
    html(
      "p",
      { class: "scene" },
      html("b", {}, call.id ? `Call ${call.id}: ${name}` : name),
      cell < 0 && tag("unmet", "outside the region"),
      verdict && tag("unmet", verdict),
    ),
    html("table", {}, tableHead(["Who", ...figures, ""], figures), html("tbody", {}, rows)),
    !call.id && html("p", { class: "choices" }, record),
  ];
}
