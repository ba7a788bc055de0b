// Conveniences only: every page works without this script.

// Copy buttons stay hidden unless they can work.
function showCopyButtons() {
  for (const button of document.querySelectorAll("[data-copy]")) button.hidden = !navigator.clipboard;
}
showCopyButtons();
document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-copy]");
  if (!button) return;
  await navigator.clipboard.writeText(button.dataset.copy);
  const status = document.getElementById("status");
  status.textContent = status.dataset.copied;
  setTimeout(() => (status.textContent = ""), 2000);
});

// "/" goes to the search box.
document.addEventListener("keydown", (event) => {
  const search = document.getElementById("search");
  if (event.key !== "/" || !search || event.target.matches("input, select, textarea")) return;
  event.preventDefault();
  search.focus();
});

// Escape or a click elsewhere closes the account menu and the filters.
document.addEventListener("keydown", (event) => {
  const menu = document.querySelector("details.popover[open]");
  if (event.key !== "Escape" || !menu) return;
  menu.open = false;
  menu.querySelector("summary").focus();
});
document.addEventListener("click", (event) => {
  for (const menu of document.querySelectorAll("details.popover[open]")) menu.open = menu.contains(event.target);
});

// An order that waits for the gateway updates itself. The checks slow down and end after about two
// minutes, so that an open tab does not keep its session alive.
async function follow(delay, shown) {
  const live = document.querySelector("[data-waiting]");
  if (!live || delay > 30000) return;
  shown ??= live.textContent;
  await new Promise((resolve) => setTimeout(resolve, delay));
  const html = await fetch(location.href).then((reply) => reply.text(), () => "");
  const fresh = new DOMParser().parseFromString(html, "text/html").getElementById(live.id);
  if (fresh && fresh.textContent !== shown && !live.contains(document.activeElement)) {
    shown = fresh.textContent;
    live.replaceWith(fresh);
    showCopyButtons();
  }
  follow(delay * 1.3, shown);
}
follow(1000);
