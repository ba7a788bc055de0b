// Polls the page's state, and reloads only when it has changed.
{
  const { watch: address, digest, slowly } = document.body.dataset;
  const shown = document.querySelector("main").dataset.state;
  // At this address, a reload does not count as another return from the gateway.
  history.replaceState(null, "", address);
  const check = async () => {
    const reply = await fetch(address, { redirect: "manual" }).catch(() => null);
    const differs = (name, value) => (reply.headers.get(name) ?? value) !== value;
    const changed = reply?.type === "opaqueredirect" || (reply?.ok && (differs("Page-State", shown) || differs("Page-Digest", digest)));
    if (changed) location.replace(address);
    return changed;
  };
  // It slows down, and ends within half an hour, so a forgotten tab costs nothing.
  const wait = (checks) => {
    const [most, delay] = slowly === undefined ? [160, checks < 45 ? 1500 : 15000] : [16, 1500 * 1.45 ** checks];
    if (checks < most) setTimeout(async () => (await check()) || wait(checks + 1), delay);
  };
  wait(0);
  // The payer is back from their bank's app.
  document.addEventListener("visibilitychange", () => document.hidden || check());
}
