// The day's tips, its revisions, and one crew's orders.

function tipItem({ number, key, place, when, last, note, helicopter, reason }) {
  const remove = () => propose({ at: planningTime(), remove_tip: key });
  return html(
    "li",
    {},
    html("span", { class: `tag ${reason ? "unmet" : "intelligence"}` }, number),
    html(
      "div",
      {},
      html("p", {}, html("b", {}, place), ` ${note}`),
      html(
        "p",
        { class: "muted" },
        when && `${when} · `,
        reason ? `Not met: ${reason}` : `Flown by ${helicopter}`,
      ),
    ),
    last >= state.plan.since && button("Remove", `Remove tip ${number}`, remove),
  );
}

/** The first of some sentences, with the others folded away. */
const folded = ([first, ...rest]) =>
  rest.length
    ? html("details", {}, html("summary", {}, first, html("small", {}, ` ${rest.length} more`)), rest.map((text) => html("p", {}, text)))
    : html("p", {}, first);

function revisionItem({ number, published, cover, sentences }) {
  const link = { href: briefingAddress(number), target: "_blank", rel: "opener", class: "button" };
  return html(
    "li",
    {},
    html("span", { class: "tag" }, number),
    html(
      "div",
      {},
      folded(sentences.length ? sentences : ["Planned as a whole."]),
      html(
        "p",
        { class: "muted" },
        `Published ${published} · cover ${percent(cover)}`,
        number === state.plan.revision && tag("intelligence", "in force"),
      ),
    ),
    html("a", { ...link, "aria-label": `View or print revision ${number}` }, "View or print"),
  );
}

function entryItem({ id, text, note, call, entered, by, imported, withdrawn }) {
  const details = [call && `Call ${call}`, !imported && `entered ${entered} by ${by}`, withdrawn && "withdrawn"];
  return html(
    "li",
    { class: withdrawn ? "withdrawn" : "" },
    html("span", { class: "tag" }, id),
    html("div", {}, html("p", {}, `${text} ${note}`), html("p", { class: "muted" }, details.filter(Boolean).join(" · "))),
    !withdrawn && button("Withdraw", `Withdraw entry ${id}`, () => propose({ withdraw: id })),
  );
}

const showLog = (log) =>
  redraw(byId("log"), log.length ? log.map(entryItem) : html("li", { class: "muted" }, "No facts for this day."));

function showLists() {
  const { tips, revisions } = state.plan;
  redraw(
    byId("tips"),
    tips.length ? tips.map(tipItem) : html("li", { class: "muted" }, "None for this day."),
  );
  redraw(byId("revisions"), revisions.map(revisionItem));
}

function showCrew(crew) {
  byId("crew-choice").value = day.crews.indexOf(crew);
  refill(byId("crew"), crew && [crewSummary(crew), crewNotes(crew), crewTable(crew), crewSky(crew)]);
}

/** The chosen helicopter's crew at the time shown, or else its next or last. */
function showOrders() {
  refill(
    byId("crew-choice"),
    day.crews.map((crew, value) => html("option", { value }, crewTitle(crew))),
  );
  const own = day.crews.filter((crew) => crew.helicopter.name === state.helicopter);
  const crews = own.length ? own : day.crews;
  showCrew(crews.find((crew) => crew.end > state.interval) ?? crews.at(-1));
}

function chooseHelicopter(name) {
  state.helicopter = name;
  showOrders();
  showTime();
}
