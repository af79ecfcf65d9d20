// A call: who can get to a place, and sending one of them.

const askOffers = latestOnly();
const hexagonPlace = (cell) => `hex:${hexagonName(cell)}`;
const placeLabel = (cell) => `${whereabouts(cell)} (${hexagonPlace(cell)})`;

/** A place as the server reads it. Only the page knows the towns on its map. */
function placeOf(typed) {
  const text = typed.trim();
  const hexagon = text.match(/\((hex:-?\d+,-?\d+)\)$/)?.[1];
  const same = (name) => name.localeCompare(text, "en", { sensitivity: "base" }) === 0;
  const town = /\p{L}{2}/u.test(text) && !state.plan.sites.some(same) && day.places.find((p) => same(p.name));
  const cell = town ? cellAt(town.at) : undefined;
  return hexagon ?? (cell === undefined ? text : hexagonPlace(cell));
}

function listPlaces() {
  const names = new Set([...state.plan.sites, ...day.places.map((place) => place.name)]);
  refill(
    byId("places"),
    [...names].map((value) => html("option", { value })),
  );
}

function clearCall() {
  state.call = null;
  byId("place").value = "";
  refill(byId("offers"), html("p", { class: "hint" }, "Click the map or type a place, to see who can go."));
  chart.redraw();
}

function findHelicopters(typed) {
  if (!typed.trim()) return clearCall();
  byId("place").value = typed;
  state.call = { place: placeOf(typed) };
  refreshOffers(true);
}

async function refreshOffers(isNew = false) {
  const call = state.call;
  const answer = call && (await askOffers("/offers", { query: { place: call.place, at: state.at } }));
  if (!answer || call !== state.call) return;
  call.cell = answer.cell;
  if (answer.refused) refill(byId("offers"), html("p", { class: "refusal" }, answer.refused));
  else redraw(byId("offers"), offerTable(call, answer.offers));
  if (isNew && !answer.refused) chart.reveal(centres[call.cell]);
  chart.redraw();
}

function offerTable(call, offers) {
  const row = ({ helicopter, minutes, success, on_scene_minutes, hindrance }, rank) => {
    const name = html("td", { class: "time" }, swatch(helicopter), helicopter);
    if (hindrance) return html("tr", {}, name, html("td", { colspan: 4, class: "muted" }, hindrance));
    const report = { kind: "sent_to", subject: helicopter, place: call.place };
    const send = () => propose({ at: state.at, report }, (asked) => openSent(asked, call));
    return html(
      "tr",
      { class: success ? "" : "late" },
      name,
      html("td", { class: "number" }, html("b", {}, `${Math.round(minutes)} min`)),
      html("td", { class: "number" }, `${Math.round(100 * success)}%`),
      html("td", { class: "number" }, `${on_scene_minutes} min`),
      html("td", { class: "number" }, button("Send", `Send ${helicopter}`, send, rank ? "" : "primary")),
    );
  };
  const figures = ["There in", "Success", "On scene"];
  const verdict = offers[0].hindrance ? "Nobody can go." : !offers[0].success && "Nobody is there in time.";
  return [
    html("p", { class: "scene" }, html("b", {}, whereabouts(call.cell)), verdict && tag("unmet", verdict)),
    html("table", {}, tableHead(["Who", ...figures, ""], figures), html("tbody", {}, offers.map(row))),
  ];
}
