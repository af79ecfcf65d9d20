// The calls that are not over, and what can be done with each in one step.

const isUnfinished = ({ status }) => status !== "cleared" && status !== "cancelled";

function callItem(call) {
  const { id, name, note, kind, status, helicopter, on_scene, latitude, longitude } = call;
  const choose = () => {
    chooseKind(call.urgency);
    findHelicopters(`${name} (${latitude.toFixed(5)},${longitude.toFixed(5)})`, id);
  };
  const deadline = call.in_time_until && `${call.is_too_late ? "too late since" : "can succeed until"} ${call.in_time_until}`;
  const minutes = Math.floor((state.fleet.moment - call.opened) / 60);
  const cancel = () => propose({ at: state.at, report: { kind: "cancelled", call: id } }, openCancelled);
  return html(
    "li",
    { "data-call": id },
    html(
      "p",
      {},
      html("b", {}, `${id} · ${name} `),
      html("span", { class: `activity ${helicopter ? "flying" : "on-an-assist"}` }, helicopter ? `${helicopter} ${status}` : status),
      html("span", { class: "muted" }, ` ${minutes < 1 ? "new" : duration(minutes)}`),
    ),
    html(
      "p",
      { class: "muted" },
      [positionLabel([latitude, longitude]), on_scene && `on scene ${on_scene}`, kind, deadline, note].filter(Boolean).join(" · "),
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

/** Those without a helicopter come first: the most urgent, and of those the oldest. Lapsed ones are folded away. */
function showCalls() {
  const calls = (state.fleet?.calls ?? []).filter(isUnfinished);
  calls.sort((a, b) => Boolean(a.helicopter) - Boolean(b.helicopter) || a.urgency - b.urgency || a.opened - b.opened);
  const lapsed = calls.filter(({ is_current }) => !is_current).reverse();
  redraw(byId("calls"), calls.filter(({ is_current }) => is_current).map(callItem));
  redraw(byId("lapsed-calls"), lapsed.map(callItem));
  byId("lapsed").hidden = !lapsed.length;
  byId("lapsed-count").textContent = `${counted(lapsed.length, "older call")} that nobody was sent to`;
  byId("open-calls").hidden = !calls.length;
}
