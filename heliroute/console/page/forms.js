// The forms for reports and tips. Each makes a request, and can be opened again with what was typed.

const CLOCK_TIME = { pattern: "[0-9]{1,2}:[0-9]{2}", title: "HH:MM, such as 21:30", placeholder: "HH:MM" };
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
const untilField = (hint = "Empty is the rest of the day.") =>
  field("until", "Until", textInput(CLOCK_TIME), hint);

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
    propose(toRequest(typed), () => openForm(title, fields, typed, toRequest));
  };
  byId("dialog").showModal();
  fields[0].control.select?.();
}

const reporting = (kind, subject) => (typed) => ({
  at: typed.at,
  report: {
    kind,
    subject: subject ?? typed.subject,
    place: typed.place && placeOf(typed.place),
    until: typed.until,
    fuel_minutes: typed.fuel ? Number(typed.fuel) : null,
  },
});

function openSent({ at, report }, call) {
  openForm(
    `${report.subject} is sent to a call`,
    [
      untilField("When it should leave the scene. Empty is the usual stay."),
      field("place", "To", textInput(PLACE)),
      atField(),
    ],
    { at, place: call.place.startsWith("hex:") ? placeLabel(call.cell) : call.place },
    reporting("sent_to", report.subject),
  );
}

function openFree({ helicopter, site, cell, fuel_minutes }) {
  const expected = `Minutes of flight. Empty keeps the plan's figure, now ${Math.floor(fuel_minutes)}.`;
  openForm(
    `${helicopter} is free`,
    [
      field("place", "Where", textInput(PLACE), "The name of a base or landing site means on the ground."),
      field("fuel", "Fuel left", textInput({ type: "number", min: 0, step: "any" }), expected),
      atField(),
    ],
    { at: state.at, place: site ?? placeLabel(cell) },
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
      add_tip: { ...typed, place: placeOf(typed.place ?? ""), note: typed.note ?? "" },
    }),
  );
}
