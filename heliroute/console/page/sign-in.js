// Stands in for any page that was asked for without a token. It opens that page with a ticket.

async function refusalOf(token) {
  if (!/^[\w-]+$/.test(token)) return "That is not a token. Paste all of it.";
  try {
    const page = new URLSearchParams({ page: location.pathname });
    const response = await request(`/api/tickets?${page}`, { method: "POST", token, seconds: 20 });
    if (response.status === 401) return "That token is out of date, or has been removed.";
    if (!response.ok) return await response.text();
    rememberToken(token);
    const address = new URL(location.href);
    address.searchParams.set("ticket", (await response.json()).ticket);
    location.replace(address);
    return null;
  } catch {
    return "The console does not answer. Check that it is running, and reload this page.";
  }
}

async function signIn(token) {
  const refusal = token ? await refusalOf(token) : "";
  byId("sign-in").hidden = refusal === null;
  byId("problem").textContent = refusal;
  byId("token").select();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(byId("token").value.trim().split("token=").at(-1));
});
signIn(TOKEN);
