// The token: taken out of the address, kept by the browser, and sent with each request.

function takeToken() {
  const address = new URL(location.href);
  const given = address.searchParams.get("token") ?? new URLSearchParams(address.hash.slice(1)).get("token");
  address.searchParams.delete("token");
  address.searchParams.delete("ticket");
  address.hash = "";
  history.replaceState(null, "", address);
  return given ?? sessionStorage.getItem("token") ?? localStorage.getItem("token") ?? "";
}

const TOKEN = takeToken();
// A sign-in link that is pasted into an open window loads nothing by itself.
addEventListener("hashchange", () => location.hash.includes("token=") && location.reload());

/** A window keeps its own token. A new one starts with the token that signed in last. */
function rememberToken(token) {
  if (sessionStorage.getItem("token") !== token) localStorage.setItem("token", token);
  sessionStorage.setItem("token", token);
}

function signOut() {
  sessionStorage.removeItem("token");
  localStorage.removeItem("token");
  location.replace("/");
}

/** Rejects if the server gives no answer within `seconds`. */
const request = (path, { method = "GET", body, token = TOKEN, seconds = 120 } = {}) =>
  fetch(path, {
    method,
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(1000 * seconds),
  });

/** Waits a second. A browser slows the timers of a hidden window to one a minute, so that one asks the server. */
async function pause() {
  const answer = document.hidden && (await request("/api/pause", { seconds: 5 }).catch(() => null));
  if (!answer?.ok) await new Promise((resolve) => setTimeout(resolve, 1000));
}
