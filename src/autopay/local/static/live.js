// Keeps the marked sections current. One is replaced only when its text has changed on the
// server, so what is being typed or read stays as it is.
const sections = (page) => [...page.querySelectorAll("[data-live]")];
const shown = new Map(sections(document).map((section) => [section.id, section.textContent]));

async function refresh() {
  try {
    const html = await (await fetch("/")).text();
    for (const section of sections(new DOMParser().parseFromString(html, "text/html"))) {
      if (shown.get(section.id) !== section.textContent) {
        shown.set(section.id, section.textContent);
        document.getElementById(section.id)?.replaceWith(section);
      }
    }
  } catch {
    // The stack has stopped. It may come back.
  }
  setTimeout(refresh, 1500);
}
if (shown.size) setTimeout(refresh, 500);
