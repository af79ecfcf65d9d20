// A proposal: what a request would change, until it is published or discarded.

function forget(proposal) {
  if (proposal?.answer?.key) ask(`/proposals/${proposal.answer.key}`, { method: "DELETE" });
}

/** `edit(request)` opens the form that makes such a request. */
async function propose(request, edit) {
  if (state.proposal?.publishing) {
    state.held.set(JSON.stringify(request), { date: state.date, request, edit });
    return showHeld();
  }
  // A form that was open at midnight, for something that happens now, belongs to the new day.
  if (request.at === null && state.followsClock && state.status.phase === "over")
    return proposeOn(state.status.today, request, edit);
  const opener = state.proposal?.opener ?? document.activeElement.ariaLabel;
  forget(state.proposal);
  const proposal = (state.proposal = { request, edit, opener, basedOn: state.plan.revision });
  byId("show-in-force").checked = false;
  showProposal();
  drawDay();
  byId("proposal").focus();
  const body = { ...request, based_on: proposal.basedOn };
  proposal.answer = await askDay("/proposals", { method: "POST", body });
  if (state.proposal !== proposal) return forget(proposal);
  proposal.refusal = proposal.answer.refused && proposal.answer;
  showProposal();
  if (proposal.refusal) return;
  if (proposal.answer.empty && !request.report) setAlert("outdated", null);
  if (proposal.answer.problem) return;
  // The sentences come first, because fitting the legs for the map takes a moment more.
  const drawing = await ask(`/proposals/${proposal.answer.key}`);
  if (state.proposal !== proposal || drawing.refused || proposal.refusal) return;
  proposal.drawing = drawing;
  state.helicopter = request.report?.subject ?? state.helicopter;
  showProposal();
  drawDay();
}

/** The same on another day. A window that follows the clock comes back to today afterwards. */
async function proposeOn(date, request, edit) {
  state.isBusy = true;
  await openDay(date, { byTheClock: true });
  state.isBusy = false;
  if (state.plan) propose(request, edit);
  else setAlert("unsent", `${date} has no plan. Plan it, and enter the report again.`, { kind: "unmet" });
}

function showHeld() {
  const text = state.held.size && `You have made ${counted(state.held.size, "more request")}, not yet recorded.`;
  setAlert("held", text, { title: "Next", action: button("Show", "See the request that waits", proposeHeld, "link") });
}

function proposeHeld() {
  if (!state.held.size || state.proposal?.publishing) return;
  const [[key, { date, request, edit }]] = state.held;
  state.held.delete(key);
  showHeld();
  if (date === state.date && state.plan) propose(request, edit);
  else proposeOn(date, request, edit);
}

const withPlace = (request, place) =>
  request.report
    ? { ...request, report: { ...request.report, place } }
    : { ...request, add_tip: { ...request.add_tip, place } };

/** Just after midnight, a late entry for 23:50 would otherwise be one for tonight. */
const mayBeYesterdays = ({ request, answer }) =>
  request.report && state.status.phase === "today" && answer?.interval > presentInterval() + INTERVALS / 2;

function coverChange({ previous_cover: before, expected_cover: after }) {
  const points = 100 * (after - before);
  const change = Math.abs(points) < 0.05 ? "0.0" : `${points < 0 ? "−" : "+"}${Math.abs(points).toFixed(1)}`;
  const figure = (id, term, value) => html("div", {}, html("dt", {}, term), html("dd", { id }, value));
  return html(
    "dl",
    { class: "figures" },
    figure("cover-before", "Cover before", percent(before)),
    figure("cover-after", "After", percent(after)),
    figure("cover-change", "Points", change),
  );
}

/** A proposal for now that has been left open may order take-offs that are already past. */
const isOvertaken = ({ request, answer }) =>
  request.at === null && state.status.phase === "today" && presentInterval() > answer?.interval + 1;

function proposalText(proposal) {
  const { answer, refusal, basedOn } = proposal;
  if (refusal) {
    const choose = (place) => propose(withPlace(proposal.request, place), proposal.edit);
    return [html("p", { class: "refusal", role: "alert" }, refusal.refused), choiceButtons(refusal, choose)];
  }
  if (!answer) return [html("p", { class: "hint" }, "Replanning the rest of the day…"), html("progress")];
  const warnings = [
    basedOn !== state.plan.revision &&
      `Revision ${state.plan.revision} has been published meanwhile, so this is out of date.`,
    isOvertaken(proposal) && `This was worked out for ${day.times[answer.interval]}, which has passed.`,
    ...answer.warnings,
    answer.changesNextDay && "The next day is replanned too. You see its changes once this is published.",
  ];
  return [
    !answer.problem && coverChange(answer),
    warnings.map((text) => text && html("p", { class: "warning" }, text)),
    html(
      "ul",
      { id: "changes" },
      (answer.changes.length ? answer.changes : ["No orders change."]).map((text) => html("li", {}, text)),
    ),
  ];
}

function showProposal() {
  const proposal = state.proposal;
  byId("proposal").hidden = !proposal;
  byId("call").hidden = byId("intelligence").hidden = Boolean(proposal);
  showCalls();
  if (!proposal) return;
  const { answer, refusal, edit, drawing, publishing } = proposal;
  refill(byId("proposal-body"), proposalText(proposal));
  byId("compare").hidden = !drawing;
  byId("publish").hidden = !answer || Boolean(refusal) || answer.empty;
  byId("publish").textContent = publishing ? "Publishing…" : answer?.problem ? "Record it" : "Publish";
  byId("yesterday").hidden = publishing || !mayBeYesterdays(proposal);
  byId("tomorrow").hidden = publishing || !(proposal.request.report && answer?.mayBeTomorrows);
  const isOutdated = !publishing && answer && proposal.basedOn !== state.plan.revision;
  byId("again").hidden = !(refusal?.stale || refusal?.unanswered || isOutdated || isOvertaken(proposal));
  byId("edit").hidden = !edit;
  for (const id of ["publish", "edit", "discard"]) byId(id).disabled = Boolean(publishing);
}

function closeProposal() {
  const opener = state.proposal?.opener;
  state.proposal = null;
  showProposal();
  drawDay();
  const controls = [...document.querySelectorAll("main button[aria-label]")];
  // On a touch screen, the focus in a text field would bring up the keyboard.
  const start = matchMedia("(pointer: coarse)").matches ? null : byId("place");
  (controls.find((control) => control.ariaLabel === opener) ?? start)?.focus({ preventScroll: true });
}

function discard() {
  if (!state.proposal || state.proposal.publishing) return;
  forget(state.proposal);
  closeProposal();
}

async function publish() {
  const proposal = state.proposal;
  proposal.publishing = true;
  showProposal();
  const result = await ask(`/proposals/${proposal.answer.key}/publish`, { method: "POST" });
  if (state.proposal !== proposal) return;
  // A report at a chosen time moves the day on, so the next one starts from there.
  if (!result.refused && state.at !== null) state.at = proposal.request.at ?? state.at;
  await follow();
  proposal.publishing = false;
  if (state.proposal !== proposal) return;
  if (result.refused) {
    if (result.unanswered) result.refused += " It may have been published: look under Revisions.";
    Object.assign(proposal, { refusal: result, drawing: null });
    showProposal();
    drawDay();
    return byId("proposal").focus();
  }
  if (["sent_to", "call"].includes(proposal.request.report?.kind) || proposal.request.add_tip) clearCall();
  closeProposal();
  if (result.published) announce("Published");
  const unplanned = result.other_days.filter((other) => other.problem);
  setAlerts("later", unplanned.map(({ day, problem }) => `${day}: ${problem}`), { kind: "unmet" });
  const replanned = result.other_days.filter((other) => other.published);
  const said = ({ day, revision, changes, warnings }) => [[`${day}, revision ${revision}.`, ...changes.slice(0, 1), ...warnings].join(" "), ...changes.slice(1)];
  const content = replanned.map((other) => folded(said(other)));
  setAlert("others", replanned.flatMap(said).join(" "), { kind: "change", title: "Other day", content, action: dismissal("others") });
  proposeHeld();
}
