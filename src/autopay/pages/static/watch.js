// Polls the page's state, and reloads only when it has changed.
{
  const address = document.body.dataset.watch;
  const shown = document.querySelector("main").dataset.state;
  const check = async () => {
    const reply = await fetch(address, { redirect: "manual" }).catch(() => null);
    const changed = reply?.ok && reply.headers.get("Page-State") !== shown;
    if (changed || reply?.type === "opaqueredirect") location.replace(address);
    return changed || reply?.type === "opaqueredirect";
  };
  // It slows down, and ends after half an hour, so a forgotten tab costs nothing.
  const wait = (checks) => {
    if (checks < 160) setTimeout(async () => (await check()) || wait(checks + 1), checks < 45 ? 1500 : 15000);
  };
  wait(0);
  // The payer is back from their bank's app.
  document.addEventListener("visibilitychange", () => document.hidden || check());
}
