// A proposal: what a request would change, until it is published or discarded.

function forget(proposal) {
  if (proposal?.answer?.key) ask(`/proposals/${proposal.answer.key}`, { method: "DELETE" });
}

/** `edit(request)` opens the form that makes such a request. */
async function propose(request, edit) {
  if (state.proposal?.publishing) return;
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
  if (proposal.answer.empty) setAlert("outdated", null);
  // The sentences come first, because fitting the legs for the map takes a moment more.
  const drawing = await ask(`/proposals/${proposal.answer.key}`);
  if (state.proposal !== proposal || drawing.refused || proposal.refusal) return;
  proposal.drawing = drawing;
  state.helicopter = request.report?.subject ?? state.helicopter;
  showProposal();
  drawDay();
}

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
  if (refusal) return html("p", { class: "refusal", role: "alert" }, refusal.refused);
  if (!answer) return [html("p", { class: "hint" }, "Replanning the rest of the day…"), html("progress")];
  const isLater = answer.interval > Math.max(presentInterval(), state.plan.since);
  const warnings = [
    basedOn !== state.plan.revision &&
      `Revision ${state.plan.revision} has been published meanwhile, so this is out of date.`,
    isLater &&
      `${day.times[answer.interval]} is still to come. Once this is published, nothing before it can change.`,
    isOvertaken(proposal) && `This was worked out for ${day.times[answer.interval]}, which has passed.`,
    ...answer.warnings,
  ];
  return [
    coverChange(answer),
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
  if (!proposal) return;
  const { answer, refusal, edit, drawing, publishing } = proposal;
  refill(byId("proposal-body"), proposalText(proposal));
  byId("compare").hidden = !drawing;
  byId("publish").hidden = !answer || Boolean(refusal) || answer.empty;
  byId("publish").textContent = publishing ? "Publishing…" : "Publish";
  byId("again").hidden = !(refusal?.stale || refusal?.unanswered || isOvertaken(proposal));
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
  if (proposal.request.report?.kind === "sent_to" || proposal.request.add_tip) clearCall();
  closeProposal();
  announce("Published");
}
