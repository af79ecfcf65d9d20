// The forms for reports and tips. Each makes a request, and can be opened again with what was typed.

const CLOCK_TIME = { pattern: "[0-9]{1,2}:[0-9]{2}( \\S+)?", title: "HH:MM, such as 21:30", placeholder: "HH:MM" };
const PLACE = { list: "places", maxlength: 200, required: "" };

const field = (name, label, control, hint) => ({ name, label, control, hint });
const textInput = (attributes) => html("input", { autocomplete: "off", ...attributes });
const choice = (options) =>
  html(
    "select",
    {},
    options.map(([value, text = value]) => html("option", { value }, text)),
  );

const atField = () =>
  state.status.phase === "today"
    ? field("at", "At", textInput({ ...CLOCK_TIME, placeholder: "now" }), "When it happened. Empty is now.")
    : field("at", "At", textInput({ ...CLOCK_TIME, required: "" }), "When it happened.");
const LASTING = "HH:MM is the next such time. For a later day, write YYYY-MM-DD HH:MM. Empty is until further notice.";
const untilField = (hint = LASTING, more = {}) =>
  field("until", "Until", textInput({ placeholder: hint === LASTING ? "further notice" : "HH:MM", ...more }), hint);
const noteField = () => field("note", "Note", textInput({ maxlength: 500 }), "The crew sees it.");

/** Tips and replans take effect now, whichever time is being looked at. A day that is over has no now. */
const planningTime = () => (state.status.phase === "over" ? state.at : null);

/** `toRequest` gets the fields' values, with null for those that are empty. */
function openForm(title, fields, values, toRequest) {
  byId("dialog-title").textContent = title;
  refill(
    byId("fields"),
    fields.map(({ name, label, control, hint }) => {
      control.id = `field-${name}`;
      control.value = values[name] ?? "";
      control.setAttribute("aria-describedby", `hint-${name}`);
      return [
        html("label", { for: control.id }, label),
        html("div", {}, control, html("small", { id: `hint-${name}` }, hint)),
      ];
    }),
  );
  byId("dialog-form").onsubmit = (event) => {
    event.preventDefault();
    const typed = Object.fromEntries(fields.map(({ name, control }) => [name, control.value.trim() || null]));
    byId("dialog").close();
    // `request` may differ from what was typed, if a place has been chosen from several since.
    const edit = (request) => openForm(title, fields, { ...typed, place: placeIn(request) }, toRequest);
    propose(toRequest(typed), edit);
  };
  byId("dialog").showModal();
  fields[0].control.select?.();
}

const placeIn = (request) => (request.report ?? request.add_tip)?.place;

const reporting = (kind, subject, call) => (typed) => ({
  at: typed.at,
  report: {
    kind,
    subject: subject ?? typed.subject,
    call,
    place: typed.place,
    until: typed.until,
    fuel_minutes: typed.fuel ? Number(typed.fuel) : null,
    note: typed.note ?? "",
    call_kind: typed.kind,
    outline: typed.outline,
  },
});

function openSent({ at, report: { kind, subject, call, place, note, call_kind } }) {
  openForm(
    subject ? `${subject} is sent to ${call ? `call ${call}` : "a call"}` : "A call without a helicopter",
    [
      untilField("When it should leave the scene. Empty is the usual stay."),
      ...(call ? [] : [field("place", "To", textInput(PLACE))]),
      ...(call_kind ? [field("kind", "Kind", choice(day.kinds.map(({ name }) => [name])))] : []),
      noteField(),
      atField(),
    ],
    { at, place, note, kind: call_kind },
    reporting(kind, subject, call),
  );
}

const openMoved = (id) =>
  openForm(
    `Call ${id} has moved`,
    [field("place", "To", textInput(PLACE), "A zipcode, a town or lat,lon. Or first click the map."), noteField(), atField()],
    { at: state.at, place: state.call?.id ? null : byId("place").value },
    reporting("call", "", id),
  );

const openExtended = (id) =>
  openForm(
    `Call ${id} takes longer`,
    [untilField("When the helicopter should leave the scene.", { required: "" }), atField()],
    { at: state.at },
    reporting("call", "", id),
  );

const openCancelled = ({ at, report: { call } }) =>
  openForm(`Call ${call} is cancelled`, [atField()], { at }, reporting("cancelled", "", call));

function openFree({ helicopter, site, cell, fuel_minutes, call }) {
  const scene = state.fleet.calls.find(({ id, status }) => id === call && status === "on scene");
  const [name, degrees] = scene ? [scene.name, [scene.latitude, scene.longitude]] : [whereabouts(cell), state.plan.day.degrees[cell]];
  const isBase = state.fleet.sites.some(({ name, isBase }) => isBase && name === site);
  const place = site ? (isBase ? site : `${site} airfield`) : `${name} (${degrees.map((d) => d.toFixed(4))})`;
  const expected = `Minutes of flight. Empty keeps the plan's figure, now ${Math.floor(fuel_minutes)}.`;
  openForm(
    `${helicopter} is free`,
    [
      field("place", "Where", textInput(PLACE), "The name of a base or landing site means on the ground."),
      field("fuel", "Fuel left", textInput({ type: "number", min: 0, step: "any" }), expected),
      atField(),
    ],
    { at: state.at, place },
    reporting("free_at", helicopter),
  );
}

const openGrounded = (name) =>
  openForm(
    `${name} is out of order`,
    [untilField(), atField()],
    { at: state.at },
    reporting("grounded", name),
  );

/** `kind` is "serviceable" or "open". */
const openEnd = (kind, name) =>
  openForm(`${name} is ${kind} again`, [atField()], { at: state.at }, reporting(kind, name));

function openClosed(subject = state.plan.sites[0]) {
  openForm(
    "Nothing can take off or land",
    [field("subject", "Airfield", choice(state.plan.sites.map((name) => [name]))), untilField(), atField()],
    { at: state.at, subject },
    reporting("closed"),
  );
}

function openTip() {
  const helicopters = [["", "Any"], ...day.helicopters.map(({ name }) => [name])];
  openForm(
    "Add a tip",
    [
      field("place", "Where", textInput(PLACE), "A zipcode, a town or lat,lon. Or first click the map."),
      field("start", "From", textInput({ ...CLOCK_TIME, required: "" })),
      field("end", "To", textInput(CLOCK_TIME), "Empty is a single moment."),
      field("helicopter", "Helicopter", choice(helicopters)),
      field("note", "Note", textInput({ maxlength: 500 })),
    ],
    { place: byId("place").value },
    (typed) => ({
      at: planningTime(),
      add_tip: { ...typed, place: typed.place ?? "", note: typed.note ?? "" },
    }),
  );
}
