// The calls that are not over, and what can be done with each in one step.

const isUnfinished = ({ status }) => status !== "cleared" && status !== "cancelled";

function callItem(call) {
  const { id, name, note, kind, status, helicopter, on_scene, latitude, longitude } = call;
  const choose = () => findHelicopters(`${name} (${latitude.toFixed(5)},${longitude.toFixed(5)})`, id);
  const cancel = () => propose({ at: state.at, report: { kind: "cancelled", call: id } }, openCancelled);
  return html(
    "li",
    { "data-call": id },
    html(
      "p",
      {},
      html("b", {}, `${id} · ${name} `),
      html("span", { class: `activity ${helicopter ? "flying" : "on-an-assist"}` }, helicopter ? `${helicopter} ${status}` : status),
    ),
    html(
      "p",
      { class: "muted" },
      [positionLabel([latitude, longitude]), on_scene && `on scene ${on_scene}`, kind, note].filter(Boolean).join(" · "),
    ),
    html(
      "p",
      { class: "reports" },
      helicopter
        ? button("Hand over", `Hand over call ${id}`, choose)
        : button("Send", `Send somebody to call ${id}`, choose, "primary"),
      button("Move", `Move call ${id}`, () => openMoved(id)),
      helicopter && button("Extend", `Extend call ${id}`, () => openExtended(id)),
      button("Cancel", `Cancel call ${id}`, cancel),
    ),
  );
}

/** Those without a helicopter come first. */
function showCalls() {
  const calls = (state.fleet?.calls ?? []).filter(isUnfinished);
  calls.sort((a, b) => Boolean(a.helicopter) - Boolean(b.helicopter));
  redraw(byId("calls"), calls.map(callItem));
  byId("open-calls").hidden = !calls.length || Boolean(state.proposal);
}
