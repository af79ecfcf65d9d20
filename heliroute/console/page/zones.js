// Drawing a temporary no-fly zone on the map, corner by corner.

function showCorners() {
  const corners = state.corners;
  byId("drawing").hidden = !corners;
  byId("corner-count").textContent = corners?.length
    ? counted(corners.length, "corner")
    : "Click the zone's corners";
  byId("undo-corner").hidden = !corners?.length;
  byId("finish-zone").textContent = corners?.length >= 3 ? "Finish" : "Type them";
  chart.redraw();
}

function setCorners(corners) {
  state.corners = corners;
  showCorners();
}

function cornerMarks(camera) {
  const points = (state.corners ?? []).map(camera.toScreen);
  return [
    points.length > 1 && svg("path", { class: "zone closed", d: `${pathThrough(points)}Z` }),
    points.map(([cx, cy]) => svg("circle", { cx, cy, r: 3 })),
  ];
}

async function finishZone() {
  const points = state.corners.map((point) => point.join()).join(" ");
  const answer = state.corners.length >= 3 ? await askDay("/outline", { query: { points } }) : {};
  setAlert("zone", answer.refused, { kind: "unmet", title: "Zone" });
  if (answer.refused) return;
  setCorners(null);
  const corners = "Three or more of lat,lon, with spaces between.";
  openForm(
    "A temporary no-fly zone",
    [
      field("subject", "Name", textInput({ maxlength: 64, required: "" })),
      field("outline", "Corners", textInput({ required: "" }), corners),
      untilField(),
      noteField(),
      atField(),
    ],
    { at: state.at, outline: answer.outline },
    reporting("closed"),
  );
}

const zoneItem = (name) =>
  html(
    "li",
    {},
    button(`${name} · no-fly zone`, `Lift ${name}`, () => openEnd("open", name), "chip closed"),
  );
