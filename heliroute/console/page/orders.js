// A crew's page: the present order, what follows, and a button for each report.

const NO_CONNECTION = "No connection.";
const LATE_SECONDS = 10;
const SETTLING_MILLISECONDS = 1500;
const crew = { orders: null, heardAt: 0, asked: 0, isSending: false, problem: "", changedAt: 0 };

const figure = (term, value) => value && html("div", {}, html("dt", {}, term), html("dd", {}, value));

function presentOrder({ present, following, call, state, fuel_minutes, warnings }) {
  const isStay = (order) => order.text.startsWith("Stand by");
  const takeOff = (!present || isStay(present)) && following.find((order) => !isStay(order));
  return [
    html("p", { class: "muted" }, present?.time ?? "Now"),
    html("h2", {}, present?.text ?? state[0].toUpperCase() + state.slice(1)),
    html(
      "dl",
      {},
      figure("Track", present?.track_degrees && `${String(present.track_degrees).padStart(3, "0")}°T`),
      figure("Distance", present?.distance_nm && `${present.distance_nm.toFixed(1)} NM`),
      figure("Fuel", `${Math.floor(fuel_minutes + 1e-6)} min`),
    ),
    present && html("p", { class: "where" }, present.position),
    present?.figures && html("p", { class: "muted" }, present.figures),
    warnings.map((text) => html("p", { class: "problem" }, text)),
    takeOff && html("p", {}, html("b", {}, "Next: "), `${takeOff.time} ${takeOff.text}`),
    call &&
      html(
        "p",
        { class: "call" },
        html("b", {}, [`Call ${call.id}`, call.kind].filter(Boolean).join(" · ")),
        call.status === "cleared" &&
          ` at ${call.place}: report clear as you leave, or landed if you are down`,
        call.note && html("span", {}, call.note),
      ),
  ];
}

const laterOrder = ({ time, text, figures, position }) =>
  html(
    "li",
    {},
    html("b", {}, `${time} `),
    text,
    html("small", {}, [figures, position].filter(Boolean).join(" · ")),
  );

function showSteps() {
  const { acknowledged, call, last_step } = crew.orders;
  byId("acknowledged").textContent = acknowledged ? "Acknowledged" : "Acknowledge these orders";
  byId("orders").classList.toggle("new", !acknowledged);
  for (const control of document.querySelectorAll("[data-step]")) {
    const { step } = control.dataset;
    const isPointless =
      step === "acknowledged" ? acknowledged : !call && ["on_scene", "clear"].includes(step);
    control.disabled = crew.isSending || isPointless;
    control.classList.toggle("last", Boolean(last_step?.startsWith(step.replace("_", " "))));
  }
}

/** Parts that have not changed are left alone, so that nothing moves under a finger. */
function show(orders) {
  const before = crew.orders;
  const differs = (...keys) =>
    keys.some((key) => JSON.stringify(orders[key]) !== JSON.stringify(before?.[key]));
  Object.assign(crew, { orders, heardAt: Date.now(), problem: "" });
  if (before && !orders.acknowledged && (before.acknowledged || differs("call"))) signal.play();
  if (before && !orders.acknowledged && differs("id")) crew.changedAt = Date.now();
  document.title = `${orders.helicopter}: orders`;
  byId("name").textContent = orders.helicopter;
  const revision = `revision ${orders.id.split("/")[1]}`;
  byId("state").textContent = [orders.state, revision, orders.last_step].filter(Boolean).join(" · ");
  Object.assign(byId("notice"), { textContent: orders.notice, hidden: !orders.notice });
  if (differs("present", "following", "call", "state", "fuel_minutes", "warnings"))
    refill(byId("present"), presentOrder(orders));
  if (differs("following"))
    refill(
      byId("following"),
      orders.following.length ? orders.following.map(laterOrder) : html("li", {}, "Nothing more today."),
    );
  if (differs("weather"))
    refill(
      byId("notes"),
      orders.weather.map((note) => html("li", {}, note)),
    );
  if (differs("airfield", "airfields")) {
    refill(
      byId("airfield"),
      orders.airfields.map((name) => html("option", { value: name }, name)),
    );
    byId("airfield").value = orders.airfield ?? "";
  }
  Object.assign(byId("download"), {
    textContent: `Download ${orders.flight_plan}`,
    hidden: !orders.flight_plan,
  });
  byId("orders").hidden = false;
  showSteps();
  showAge();
}

function showAge() {
  const seconds = Math.round((Date.now() - crew.heardAt) / 1000);
  const age = seconds < 120 ? `${seconds} s` : `${Math.floor(seconds / 60)} min`;
  const problem = crew.problem || (crew.orders && seconds > LATE_SECONDS && NO_CONNECTION);
  byId("offline").hidden = !problem;
  byId("offline").textContent =
    `${problem}${crew.orders ? ` These orders are ${age} old. Check them by radio.` : ""}`;
}

/** Shows the orders that the server answers with, unless a later question has overtaken this one. */
async function exchange(path, options) {
  const number = ++crew.asked;
  const response = await request(path, options).catch(() => null);
  if (response?.status === 401) return location.reload();
  const answer = await response?.json().catch(() => null);
  if (!answer) return NO_CONNECTION;
  if (!response.ok) return answer.error.replace(/^\w+: /, "");
  if (number === crew.asked) show(answer);
  return "";
}

async function report(step) {
  // Orders that came just now can't be those that the crew has read.
  if (step === "acknowledged" && Date.now() - crew.changedAt < SETTLING_MILLISECONDS) return;
  crew.isSending = true;
  showSteps();
  const details = {
    acknowledged: { orders: crew.orders.id },
    landed: { place: byId("airfield").value || null },
  };
  const problem = await exchange("/v1/steps", {
    method: "POST",
    body: { step, call: crew.orders.call?.id ?? null, ...details[step] },
    seconds: 30,
  });
  byId("problem").textContent =
    problem === NO_CONNECTION ? `${problem} It may not have arrived. Try again, or use the radio.` : problem;
  crew.isSending = false;
  showSteps();
}

async function download() {
  const response = await request("/v1/flight-plan", { seconds: 30 }).catch(() => null);
  byId("problem").textContent = response?.ok ? "" : "The flight plan could not be fetched.";
  if (!response?.ok) return;
  const [, name] = response.headers.get("Content-Disposition").split('"');
  const link = html("a", { href: URL.createObjectURL(await response.blob()), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

async function followOrders() {
  for (;;) {
    if (!crew.isSending) crew.problem = await exchange("/v1/orders", { seconds: LATE_SECONDS });
    showAge();
    await pause();
  }
}

rememberToken(TOKEN);
signal.controlWith(byId("sound"));
for (const control of document.querySelectorAll("[data-step]"))
  control.addEventListener("click", () => report(control.dataset.step));
byId("download").addEventListener("click", download);
byId("sign-out").addEventListener("click", signOut);
setInterval(showAge, 1000);
followOrders();
