// A call: who can get to a place, and sending one of them.

const askOffers = latestOnly();

function listPlaces() {
  const names = new Set([...state.plan.sites, ...day.places.map((place) => place.name)]);
  refill(
    byId("places"),
    [...names].map((value) => html("option", { value })),
  );
}

/** A button for each kind of call, if there are several. The choice outlasts a new revision. */
function listKinds() {
  const names = day.kinds.map(({ name }) => name);
  const chosen = Math.max(names.indexOf(chosenKind()), 0);
  const option = (value) => html("label", {}, html("input", { type: "radio", name: "call-kind", value }), value);
  byId("call-kind").hidden = names.length < 2;
  refill(byId("call-kind"), names.length < 2 ? [] : names.map(option));
  chooseKind(chosen);
}

const kindButtons = () => [...byId("call-kind").querySelectorAll("input")];
const chosenKind = () => kindButtons().find(({ checked }) => checked)?.value ?? null;
const chooseKind = (number) => kindButtons().forEach((input, i) => (input.checked = i === number));

/** A call in the log keeps its own kind, which may change, unless the planner has chosen another. */
const kindOf = (call) => (call.id && !call.hasChosenKind ? null : chosenKind());

function clearCall() {
  state.call = null;
  chooseKind(0);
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
  const answer = call && (await askOffers("/offers", { query: { ...where, at: state.at, kind: kindOf(call), call: call.id ?? null } }));
  if (!answer || call !== state.call) return;
  if (call.id && !answer.refused) chooseKind(answer.urgency);
  if (call.id && answer.place && document.activeElement !== byId("place")) byId("place").value = answer.place;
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
  const report = { kind: helicopter ? "sent_to" : "call", subject: helicopter ?? "", call_kind: kindOf(call), ...about };
  propose({ at: state.at, report }, openSent);
}

function offerRow(call, offer, rank) {
  const { helicopter, minutes, success, on_scene_minutes, hindrance, advice, why } = offer;
  const name = html("td", { class: "time" }, swatch(helicopter), helicopter);
  const action = (text, label, className) =>
    html(
      "td",
      { class: "number" },
      button(text, label, () => send(call, helicopter), className),
    );
  if (hindrance) {
    const hasIt = call.id && offer.call === call.id;
    const reason = offer.call ? `on call ${offer.call}` : hindrance;
    const anyway = offer.call
      ? action("Divert", `Divert ${helicopter}`)
      : action("Anyway", `Send ${helicopter} anyway`);
    const canGo = !hasIt && hindrance !== "out of order";
    const time = canGo ? ` · ${Math.round(offer.minutes_anyway)} min` : "";
    return html("tr", {}, name, html("td", { colspan: canGo ? 3 : 4, class: "muted" }, reason, time), canGo && anyway);
  }
  const [text, label] = {
    divert: ["Divert", `Divert ${helicopter}`],
    "hold back": ["Anyway", `Send ${helicopter} anyway`],
  }[advice] ?? ["Send", `Send ${helicopter}`];
  return [
    html(
      "tr",
      { class: success ? "" : "late" },
      name,
      html("td", { class: "number" }, html("b", {}, `${Math.round(minutes)} min`), offer.tracked && html("small", { title: "From its tracked position" }, " ◆")),
      html("td", { class: "number" }, `${Math.round(100 * success)}%`),
      html("td", { class: "number" }, `${on_scene_minutes} min`),
      action(text, label, rank || advice === "hold back" ? "" : "primary"),
    ),
    why && html("tr", { class: "why" }, html("td", {}), html("td", { colspan: 4, class: "muted" }, why)),
  ];
}

function verdictOn([best]) {
  if (best.hindrance) return "Nobody is free to go.";
  if (!best.success) return "Nobody is there in time.";
  return best.advice === "hold back" && "Better to hold back.";
}

function offerTable(call, { name, cell, offers, helicopter }) {
  const figures = ["There in", "Success", "On scene"];
  const verdict = verdictOn(offers);
  const rows = offers.map((offer, rank) => offerRow(call, offer, rank + Boolean(helicopter)));
  const record = button("Record it without a helicopter", "Record the call", () => send(call), "link");
  return [
    html(
      "p",
      { class: "scene" },
      html("b", {}, call.id ? `Call ${call.id}: ${name}` : name),
      helicopter && tag("intelligence", `${helicopter} has it`),
      cell < 0 && tag("unmet", "outside the region"),
      verdict && tag("unmet", verdict),
    ),
    html("table", {}, tableHead(["Who", ...figures, ""], figures), html("tbody", {}, rows)),
    !call.id && html("p", { class: "choices" }, record),
  ];
}
