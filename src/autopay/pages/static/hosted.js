// Conveniences only. The page works without them.
{
  const all = (selector) => [...document.querySelectorAll(selector)];

  let pressed;
  const release = () => {
    pressed?.classList.remove("sending");
    pressed = null;
  };
  addEventListener("submit", (event) => {
    if (pressed || event.target.method !== "post") return event.preventDefault();
    // The e-mail address goes with whichever channel is chosen.
    const form = event.target, email = all("#email")[0];
    if (email && email.form !== form) {
      const copy = form.elements.email ?? form.appendChild(document.createElement("input"));
      Object.assign(copy, { type: "hidden", name: "email", value: email.value });
    }
    pressed = event.submitter;
    pressed?.classList.add("sending");
    setTimeout(release, 8000);
  });
  // After "back", the same choice is a new attempt, not a double click.
  addEventListener("pageshow", (event) => {
    release();
    if (event.persisted) for (const nonce of all("[name=nonce]")) nonce.value = Math.random();
  });

  // The address outlasts a trip to the bank or a change of language, in this tab's memory only.
  for (const email of all("#email")) try {
    const link = new URL(email.form.action).pathname;
    email.value ||= sessionStorage.getItem(link) ?? "";
    email.oninput = () => sessionStorage.setItem(link, email.value);
  } catch {}

  for (const code of all("#blik_code")) code.oninput = () => {
    // Not while the payer edits the middle, since the caret would jump.
    if (code.selectionStart < code.value.length) return;
    code.value = code.value.normalize("NFKC").replace(/\D/g, "").replace(/^.{3}(?=.)/, "$& ");
  };

  for (const apple of all('button[value="1513"]')) {
    if (window.ApplePaySession?.canMakePayments()) apple.hidden = apple.closest("section").hidden = false;
  }

  const folded = (text) => text.toLowerCase().normalize("NFD").replace(/ł/g, "l").replace(/[^\p{L}\p{N}]/gu, "");
  for (const search of all("[name=q]")) {
    search.nextSibling.hidden = true;
    search.oninput = () => {
      const banks = all("#banks button");
      for (const bank of banks) bank.hidden = !folded(bank.textContent).includes(folded(search.value));
      all("#none")[0].hidden = banks.some((bank) => !bank.hidden);
    };
  }

  for (const button of all("[data-copy]")) {
    const label = button.firstChild, before = label.textContent;
    button.hidden = !navigator.clipboard;
    button.onclick = async () => {
      await navigator.clipboard.writeText(button.dataset.copy);
      label.textContent = button.dataset.done;
      setTimeout(() => (label.textContent = before), 2000);
    };
  }
}
